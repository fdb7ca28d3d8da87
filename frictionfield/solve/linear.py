"""Linear solves on the unknowns that are free to move."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import petsctools
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from frictionfield.solve import presets
from frictionfield.solve.assembly import Array
from frictionfield.solve.domain import Domain


class LinearSolveFailed(Exception):
    pass


class LinearSolver:
    """Solves J x = b on the free unknowns, with the others prescribed."""

    def __init__(self, domain: Domain, choice: str, overrides: Mapping[str, Any]) -> None:
        self._domain, self._choice, self._overrides = domain, choice, overrides
        self._choose(presets.is_iterative(choice, domain))
        self._kept: NDArray[np.bool_] | None = None
        self._ksp = self._reduced = None
        self.factorisations = 0

    def _choose(self, iterative: bool) -> None:
        self.iterative, preset = iterative, presets.options(iterative, self._domain)
        self._options = petsctools.OptionsManager({**preset, **self._overrides}, "frictionfield_")

    def prepare(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> None:
        """Take a new matrix. The last one's pattern and analysis are kept while they cover the free set closely."""
        domain, kept = self._domain, self._kept
        self._matrix, self.free = matrix, free
        if self.iterative:  # Multigrid works node by node, so it keeps every unknown.
            self._restrict(np.ones_like(free))
        elif kept is None or domain.any(free & ~kept) or domain.sum(kept) > 1.15 * domain.sum(free):
            self._restrict(self._padded(free))
        else:
            matrix.createSubMatrix(self._rows, self._rows, self._reduced)
        assert self._reduced is not None and self._ksp is not None
        # Scale to a unit diagonal. Kept unknowns that are not free get a row and a column of the identity.
        self._scale, live = self._reduced.getDiagonal(), free[self._kept]
        self._scale.array[:] = live / np.sqrt(np.abs(self._scale.array_r) + 1e-300)
        self._reduced.diagonalScale(self._scale, self._scale)
        self._b.array[:] = ~live
        self._reduced.setDiagonal(self._b, PETSc.InsertMode.ADD_VALUES)
        if self.iterative:
            self._reduced.setNearNullSpace(presets.soft_modes(domain, self._scale))
        with self._options.inserted_options():
            self._ksp.setUp()
        self.factorisations += 1

    def _padded(self, free: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """With d at the nodes around, which a growing band will soon need: until that adds a twentieth."""
        padded, reached, total = free.copy(), np.zeros(free.shape), self._domain.sum
        for _ in range(12):
            reached[:, -1] = padded[:, -1]
            padded[:, -1] |= self.multiply(reached)[:, -1] != 0
            if not total(reached) or total(padded) > 1.05 * total(free):
                break
        return padded

    def _restrict(self, free: NDArray[np.bool_]) -> None:
        self.close()
        comm, self._kept = self._domain.comm, free
        rows = np.flatnonzero(free) + self._matrix.getOwnershipRange()[0]
        self._rows = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm=comm)
        self._reduced = reduced = (
            self._matrix.copy() if self.iterative else self._matrix.createSubMatrix(self._rows, self._rows)
        )
        self._x, self._b = reduced.createVecs()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix(self._options.options_prefix)
        ksp.setOperators(reduced)
        with self._options.inserted_options():
            ksp.setFromOptions()

    def close(self) -> None:
        """Free the factors now. Under MPI, PETSc would otherwise keep them until its next collective clean-up."""
        if self._ksp is not None and self._reduced is not None:
            for thing in (self._ksp, self._reduced, self._rows, self._x, self._b):
                thing.destroy()
        self._kept = self._ksp = self._reduced = None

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

    def solve(self, b: Array, prescribed: Array | None = None, transpose: bool = False) -> Array:
        assert self._ksp is not None
        x = np.zeros_like(b)
        if prescribed is not None:
            x = np.where(self.free, 0, prescribed)
        self._b.array[:] = (b if prescribed is None else b - self.multiply(x))[self._kept] * self._scale.array_r
        with self._options.inserted_options():
            (self._ksp.solveTranspose if transpose else self._ksp.solve)(self._b, self._x)
        if self._ksp.getConvergedReason() <= 0 or self._domain.any(~np.isfinite(self._x.array_r)):
            reason = self._ksp.getConvergedReason()
            self.close()
            if self.iterative and self._choice == "auto":
                # Multigrid stalls once a band is nearly broken, and does not recover.
                self._choose(iterative=False)
                self.prepare(self._matrix, self.free)
                return self.solve(b, prescribed, transpose)
            advice = '; try solver.linear = "direct"' * self.iterative
            raise LinearSolveFailed(f"the linear solver failed (PETSc reason {reason}){advice}")
        x[self._kept] += self._x.array_r * self._scale.array_r
        return x
