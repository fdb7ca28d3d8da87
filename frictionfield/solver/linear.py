"""Linear solves on the unknowns that are free to move."""

import numpy as np
import petsctools
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.system import System
from frictionfield.solver import presets
from frictionfield.solver.reduced import Reduced

EXACT = 1e-12
PADDING, RINGS = 1.05, 40
"""The factored set grows by rings of nodes, to this many times the free one, so that one analysis serves several."""
LOOSEST = 1.15
"""A factored set that is this many times the free one costs more than a new analysis."""


class LinearSolveFailed(Exception):
    pass


class LinearSolver:
    """Solves J x = b on the free unknowns, with the others prescribed. A `definite` J is also symmetric on them."""

    def __init__(self, system: System, definite: bool = False) -> None:
        self._domain, self._d, options = system.domain, system.d, system.case.solver
        self._overrides = {key: value for key, value in options.petsc.items() if not key.startswith("snes_")}
        self._methods = presets.methods(options.linear, self._domain, bool(self._overrides), definite)
        self._next_method()
        self._reduced: Reduced | None = None
        self.factorisations = 0

    def _next_method(self) -> None:
        self.method = self._methods.pop(0)
        options = presets.options(self.method, self._domain) | self._overrides
        self._options = petsctools.OptionsManager(options, "frictionfield_")
        self._nodes = presets.node_order(self.method, self._domain)

    def prepare(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> None:
        """Take a new matrix. The last one's pattern and analysis are kept while they cover the free set closely."""
        self._matrix, self.free = matrix, free
        if self._reduced is None or not self._covers(self._reduced.kept):
            # Multigrid works node by node, so it keeps every unknown.
            self._restrict(np.ones_like(free) if self.method == "multigrid" else self._padded(free))
        assert self._reduced is not None
        self._reduced.fill(matrix, free)
        if self.method == "multigrid":
            self._reduced.matrix.setNearNullSpace(presets.soft_modes(self._domain, free.shape[1], self._reduced.scale))
        self.factorisations += 1
        try:
            with self._options.inserted_options():
                self._ksp.setUp()
        except PETSc.Error:
            if self.method != "cholesky":
                raise
            self.close()  # Rounding has made a nearly singular matrix indefinite.
            self._next_method()
            self.prepare(matrix, free)

    def _covers(self, kept: NDArray[np.bool_]) -> bool:
        close = self.method == "multigrid" or self._domain.sum(kept) <= LOOSEST * self._domain.sum(self.free)
        return close and not self._domain.any(self.free & ~kept)

    def _padded(self, free: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """With d at the nodes around, which a growing band will soon need."""
        padded, reached, total = free.copy(), np.zeros(free.shape), self._domain.sum
        for _ in range(RINGS):
            reached[:, self._d] = padded[:, self._d]
            padded[:, self._d] |= self.multiply(reached)[:, self._d] != 0
            if not total(reached) or total(padded) > PADDING * total(free):
                break
        return padded

    def _restrict(self, kept: NDArray[np.bool_]) -> None:
        self.close()
        self._reduced = Reduced(self._matrix, kept, self._nodes, self._domain.comm)
        self._x, self._b = self._reduced.matrix.createVecs()
        self._ksp = ksp = PETSc.KSP().create(self._domain.comm)
        ksp.setOptionsPrefix(self._options.options_prefix)
        ksp.setOperators(self._reduced.matrix)
        with self._options.inserted_options():
            ksp.setFromOptions()

    def close(self) -> None:
        """Free the factors now. Under MPI, PETSc would otherwise keep them until its next collective clean-up."""
        if self._reduced is not None:
            for thing in (self._ksp, self._reduced, self._x, self._b):
                thing.destroy()
        self._reduced = None

    def diagonal(self) -> Array:
        vector = self._matrix.getDiagonal()
        values = np.array(vector.array_r).reshape(self.free.shape)
        vector.destroy()
        return values

    def multiply(self, x: Array, transpose: bool = False) -> Array:
        """The product with the whole matrix."""
        vector, product = self._matrix.createVecs()
        vector.array[:] = x.ravel()
        (self._matrix.multTranspose if transpose else self._matrix.mult)(vector, product)
        result = np.array(product.array_r).reshape(x.shape)
        vector.destroy()
        product.destroy()
        return result

    def solve(
        self, b: Array, prescribed: Array | None = None, transpose: bool = False, accuracy: float = EXACT
    ) -> Array:
        """Single-precision factors are refined until the residual is `accuracy` times what it was."""
        assert self._reduced is not None
        if self.method == "mixed":
            self._ksp.setTolerances(rtol=accuracy)
        known = np.zeros_like(b) if prescribed is None else np.where(self.free, 0, prescribed)
        self._b.array[:] = self._reduced.restrict(b if prescribed is None else b - self.multiply(known))
        with self._options.inserted_options():
            (self._ksp.solveTranspose if transpose else self._ksp.solve)(self._b, self._x)
        if self._ksp.getConvergedReason() <= 0 or self._domain.any(~np.isfinite(self._x.array_r)):
            reason = self._ksp.getConvergedReason()
            self.close()
            if self._methods:
                # Damage only grows, so a method that it has defeated does not recover.
                self._next_method()
                self.prepare(self._matrix, self.free)
                return self.solve(b, prescribed, transpose, accuracy)
            advice = '; try solver.linear = "direct"' * (self.method == "multigrid")
            raise LinearSolveFailed(f"the linear solver failed (PETSc reason {reason}){advice}")
        return known + self._reduced.extend(self._x.array_r)
