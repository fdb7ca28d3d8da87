"""Solves by one of PETSc's methods: MUMPS, alone or field by field, or multigrid, with the user's own options."""

from typing import Any

import numpy as np
import petsctools
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.system import System
from frictionfield.solver import presets
from frictionfield.solver.linear.method import LinearSolveFailed, product
from frictionfield.solver.linear.reduced import Reduced

PADDING = 1.05
"""The factored set grows by rings of nodes to this many times the free one, so that one analysis serves several. It is
analysed again once the free set has left it, or has shrunk by this factor."""


class Krylov:
    """A linear solver that runs one of PETSc's KSPs on the free rows and columns of the Jacobian."""

    def __init__(self, method: str, system: System, overrides: dict[str, Any]) -> None:
        self._method, self._domain, self._d = method, system.domain, system.d
        self._by_nodes = method in ("multigrid", "fields")
        """Whether the method needs every unknown of every node."""
        options = presets.options(method, self._domain, system.volume_gradient.shape[1]) | overrides
        self._options = petsctools.OptionsManager(options, "frictionfield_")
        self._nodes = presets.node_order(method, self._domain)
        self._reduced: Reduced | None = None
        self._analysed = 0.0

    def prepare(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> None:
        """The last matrix's pattern and analysis are kept while they cover the free set closely."""
        if self._reduced is None or not self._covers(self._reduced.kept, free):
            self._restrict(matrix, np.ones_like(free) if self._by_nodes else self._padded(matrix, free))
            self._analysed = self._domain.sum(free)
        assert self._reduced is not None
        self._reduced.fill(matrix, free)
        if self._method == "multigrid":
            self._reduced.matrix.setNearNullSpace(presets.soft_modes(self._domain, free.shape[1], self._reduced.scale))
        try:
            with self._options.inserted_options():
                self._ksp.setUp()
        except PETSc.Error:
            if self._method != "cholesky":
                raise
            raise LinearSolveFailed("rounding has made a nearly singular matrix indefinite") from None

    def _covers(self, kept: NDArray[np.bool_], free: NDArray[np.bool_]) -> bool:
        close = self._by_nodes or self._analysed <= PADDING * self._domain.sum(free)
        return close and not self._domain.any(free & ~kept)

    def _padded(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The free set, widened by d at the surrounding nodes, which a growing band will soon need."""
        padded, reached, total = free.copy(), np.zeros(free.shape), self._domain.sum
        while total(reached) < total(padded[:, self._d]) and total(padded) <= PADDING * total(free):
            reached[:, self._d] = padded[:, self._d]
            padded[:, self._d] |= product(matrix, reached)[:, self._d] != 0
        return padded

    def _restrict(self, matrix: PETSc.Mat, kept: NDArray[np.bool_]) -> None:
        self.close()
        self._reduced = Reduced(matrix, kept, self._nodes, self._domain.comm)
        self._x, self._b = self._reduced.matrix.createVecs()
        self._ksp = ksp = PETSc.KSP().create(self._domain.comm)
        ksp.setOptionsPrefix(self._options.options_prefix)
        ksp.setOperators(self._reduced.matrix)
        with self._options.inserted_options():
            ksp.setFromOptions()

    def close(self) -> None:
        if self._reduced is not None:
            for thing in (self._ksp, self._reduced, self._x, self._b):
                thing.destroy()
        self._reduced = None

    def solve(self, forces: Array, transpose: bool, accuracy: float) -> Array:
        assert self._reduced is not None
        if self._method == "mixed":
            self._ksp.setTolerances(rtol=accuracy)
        self._b.array[:] = self._reduced.restrict(forces)
        with self._options.inserted_options():
            (self._ksp.solveTranspose if transpose else self._ksp.solve)(self._b, self._x)
        if self._ksp.getConvergedReason() <= 0 or self._domain.any(~np.isfinite(self._x.array_r)):
            advice = '; try solver.linear = "direct"' * (self._method == "multigrid")
            raise LinearSolveFailed(f"the linear solver failed (PETSc reason {self._ksp.getConvergedReason()}){advice}")
        return self._reduced.extend(self._x.array_r)
