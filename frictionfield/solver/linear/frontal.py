"""Factors that are renewed only where the matrix has changed, so that intact ground stays condensed.

MUMPS starts again for each matrix and each free set, and on small fronts spends most of its time on indices. Here each
rank eliminates its own inner nodes, and all of them factor the dense matrix that is left on the interface.
"""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.linalg import lapack

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.domain import Domain
from frictionfield.solver.linear.factors import Factors
from frictionfield.solver.linear.method import LinearSolveFailed, diagonal, product
from frictionfield.solver.linear.substructure import substructure_of

FLOORS = (2e-15, 1e-11, 1e-11, 1e-11)
"""With the matrix scaled to a unit diagonal: the residual, over the solution, that is put down to rounding, at first
and after each refinement. Rounding leaves more in a row whose entries are far larger than its diagonal."""


class _Interface:
    """LAPACK's factors of a dense matrix, which it sees transposed. A `definite` one is given by its upper triangle."""

    def __init__(self, matrix: Array, definite: bool) -> None:
        if definite:
            self._factors, fault = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            self._pivots = None
        else:
            self._factors, self._pivots, fault = lapack.dgetrf(matrix.T, overwrite_a=True)
        self.failed = bool(fault)

    def solve(self, forces: Array, transpose: bool) -> Array:
        if self._pivots is None:
            return np.asarray(lapack.dpotrs(self._factors, forces, lower=True)[0])
        return np.asarray(lapack.dgetrs(self._factors, self._pivots, forces, trans=int(not transpose))[0])


class Frontal:
    """A multifrontal direct solver without pivoting, whose solutions are checked and iteratively refined.

    Elimination is stable on a matrix that is truly `definite`, so there one sound solution vouches for the factors.
    """

    def __init__(self, domain: Domain, definite: bool) -> None:
        self._domain, self._definite = domain, definite
        self._factors: Factors | None = None
        self._copy: PETSc.Mat | None = None

    def prepare(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> None:
        self._part, comm, block = substructure_of(self._domain), self._domain.comm, matrix.getBlockSize()
        self._matrix, self._free, self._interface = matrix, free.copy(), None
        flags = self._extended(free, bool)
        self._shared = (block * self._part.shared[:, None] + np.arange(block)).ravel()
        if comm.size > 1:
            self._copy = self._part.part_of(matrix, self._copy)
            flags[self._shared] = comm.allreduce(flags[self._shared], MPI.BOR)
        kept = flags[self._shared]
        self._shared = self._shared[kept]
        self._factors = self._factors or Factors(self._part.fronts, block, self._definite)
        failed = self._domain.any(not self._factors.renew(self._copy or matrix, flags))
        if kept.any() and not failed:
            condensed = np.empty((len(self._shared),) * 2)
            comm.Allreduce(self._factors.remainder(len(condensed)), condensed)
            own = self._part.interface_of(self._copy)[kept][:, kept].tocoo()
            condensed[own.coords] += own.data
            self._interface = _Interface(condensed, self._definite)
            failed = self._domain.any(self._interface.failed)
        if failed:
            self.close()
            raise LinearSolveFailed("the matrix is singular, or needs pivoting")
        self._scale, self._trusted = np.sqrt(np.abs(diagonal(matrix)) + 1e-300).reshape(free.shape), False

    def close(self) -> None:
        self._factors = self._interface = self._copy = None

    def _extended(self, values: NDArray[Any], kind: type) -> NDArray[Any]:
        """Spread this rank's values over the unknowns of its substructure, with 0 for those of other ranks."""
        extended: NDArray[Any] = np.zeros((self._part.size, *values.shape[1:]), kind)
        extended[self._part.own] = values
        return extended.ravel()

    def _substituted(self, forces: Array, transpose: bool) -> Array:
        assert self._factors is not None
        x = self._extended(np.where(self._free, forces, 0), float)
        self._factors.forwards(x, transpose)
        if self._interface:
            condensed = x[self._shared]
            self._domain.comm.Allreduce(MPI.IN_PLACE, condensed)
            x[self._shared] = self._interface.solve(condensed, transpose)
        self._factors.backwards(x, transpose)
        return x.reshape(self._part.size, *forces.shape[1:])[self._part.own]

    def _norm(self, values: Array) -> float:
        return float(np.sqrt(self._domain.sum(float(np.vdot(values, values)))))

    @np.errstate(all="ignore")
    def solve(self, forces: Array, transpose: bool = False, accuracy: float = 0.0) -> Array:
        solution = self._substituted(forces, transpose)
        if self._trusted and not self._domain.any(~np.isfinite(solution)):
            return solution
        for count, share in enumerate(FLOORS[self._definite :]):
            residual, weight = forces - product(self._matrix, solution, transpose), self._free / self._scale
            asked, floor = accuracy * self._norm(forces * weight), share * self._norm(solution * self._scale)
            if self._norm(residual * weight) <= max(asked, floor) < np.inf:
                self._trusted = self._definite and not count and floor > 0
                return solution
            solution += self._substituted(residual, transpose)
        raise LinearSolveFailed("the factors are inaccurate")
