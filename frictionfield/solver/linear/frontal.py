"""Factors on one rank that are renewed only where the matrix has changed, so that intact ground stays condensed.

MUMPS starts again for each matrix and each free set, and on small fronts spends most of its time on indices.
"""

import ctypes
import weakref
from functools import cache
from importlib.resources import files

import numpy as np
import petsctools
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import NDArray
from pyop2.compilation import load
from scipy import LowLevelCallable
from scipy.linalg import cython_blas
from scipy.sparse import csr_array

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.domain import Domain
from frictionfield.solver import presets
from frictionfield.solver.linear.fronts import fronts_of
from frictionfield.solver.linear.method import LinearSolveFailed, diagonal, product

_ARRAYS = "starts members pivots parent child_starts children rows columns mirror home slot places work last was_free"
_NO_MEMORY = 2
FLOORS = (2e-15, 1e-11, 1e-11, 1e-11)
"""With the matrix scaled to a unit diagonal: the residual, over the solution, that is put down to rounding, at first
and after each refinement. Rounding leaves more in a row whose entries are far larger than its diagonal."""


class _Tree(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in ("count", "nodes", "block", "symmetric")] + [
        (name, ctypes.c_void_p) for name in (*_ARRAYS.split(), "gemm", "fronts")
    ]


@cache
def _library() -> ctypes.CDLL:
    """Compiled and cached as Firedrake's kernels are."""
    source = files(__package__).joinpath("frontal.c").read_text(encoding="utf-8")
    headers = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    folders = (
        flag for prefix in ("-L", "-Wl,-rpath,") for flag in petsctools.get_petsc_dirs(prefix=prefix, subdir="lib")
    )
    library: ctypes.CDLL = load(source, "c", (*headers, "-fno-finite-math-only"), (*folders, "-lpetsc"), MPI.COMM_SELF)
    return library


def _gemm() -> int:
    """The address of the `dgemm` that SciPy exports to compiled code."""
    capsule = ctypes.py_object(LowLevelCallable.from_cython(cython_blas, "dgemm").function)
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule)))


_ANALYSED: weakref.WeakKeyDictionary[Domain, dict[str, NDArray[np.intc]]] = weakref.WeakKeyDictionary()


def _analysis(matrix: PETSc.Mat, domain: Domain) -> dict[str, NDArray[np.intc]]:
    """All of a mesh's matrices have one pattern of blocks, and so share this."""
    if domain not in _ANALYSED:
        rows, columns = matrix.getRowIJ(compressed=matrix.getBlockSize() > 1)
        graph = csr_array((np.arange(1, len(columns) + 1), columns, rows), shape=(len(rows) - 1,) * 2)
        indices = dict(rows=rows, columns=columns, mirror=graph.T.tocsr().sorted_indices().data - 1)
        indices |= vars(fronts_of(graph, presets.node_order("frontal", domain)))
        _ANALYSED[domain] = {name: np.array(each, np.intc) for name, each in indices.items()}
    return _ANALYSED[domain]


class _Factors:
    """The memory of `frontal.c`, for a sequential matrix: BAIJ, or AIJ with one unknown a node."""

    def __init__(self, matrix: PETSc.Mat, domain: Domain, symmetric: bool) -> None:
        self._arrays: dict[str, NDArray[np.generic]] = dict(_analysis(matrix, domain))
        count, nodes, blocks = (len(self._arrays[name]) for name in ("pivots", "home", "columns"))
        block = matrix.getBlockSize()
        if matrix.getInfo()["nz_used"] != blocks * block**2:
            raise RuntimeError("two matrices of one mesh differ in their pattern")
        self._arrays |= {name: np.zeros(nodes * block + 1, np.intc) for name in ("slot", "places")}
        self._arrays |= dict(work=np.zeros(nodes * block), was_free=np.zeros(nodes * block, bool))
        self._arrays["last"] = np.zeros(blocks * block**2)
        addresses = (self._arrays[name].ctypes.data for name in _ARRAYS.split())
        self.tree = ctypes.pointer(_Tree(count, nodes, block, symmetric, *addresses, _gemm(), None))
        weakref.finalize(self, _library().release, self.tree)


class Frontal:
    """It does not pivot. That is safe for a `definite` matrix, and for any other each solution is checked."""

    def __init__(self, domain: Domain, definite: bool) -> None:
        self._domain, self._definite = domain, definite
        self._factors: _Factors | None = None

    def prepare(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> None:
        self._matrix, self._free = matrix, np.array(free, dtype=bool, order="C")
        self._factors = self._factors or _Factors(matrix, self._domain, self._definite)
        if status := _library().factor(self._factors.tree, ctypes.c_void_p(matrix.handle), self._free.ctypes):
            self.close()
            if status == _NO_MEMORY:
                raise MemoryError("the factors of the Jacobian do not fit in memory")
            raise LinearSolveFailed("the matrix is singular, or needs pivoting")
        if not self._definite:
            self._scale = np.sqrt(np.abs(diagonal(matrix)) + 1e-300)

    def close(self) -> None:
        self._factors = None

    def _substituted(self, forces: Array, transpose: bool) -> Array:
        assert self._factors is not None
        solution = np.ascontiguousarray(np.where(self._free, forces, 0), dtype=float)
        _library().solve(self._factors.tree, solution.ctypes, int(transpose))
        return solution

    @np.errstate(all="ignore")
    def solve(self, forces: Array, transpose: bool = False, accuracy: float = 0.0) -> Array:
        solution = self._substituted(forces, transpose)
        if self._definite and np.isfinite(solution).all():
            return solution
        for share in () if self._definite else FLOORS:
            residual, weight = forces - product(self._matrix, solution, transpose), self._free / self._scale
            asked, floor = accuracy * np.linalg.norm(forces * weight), share * np.linalg.norm(solution * self._scale)
            if np.linalg.norm(residual * weight) <= max(asked, floor) < np.inf:
                return solution
            solution += self._substituted(residual, transpose)
        raise LinearSolveFailed("the factors are inaccurate")
