"""The way to `factors.c`, which factors a sequential matrix on a tree of fronts."""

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

from frictionfield.discrete.assembly import Array
from frictionfield.solver.linear.fronts import Fronts

_WORK = ("slot", "places", "work", "last", "was_free")
_NO_MEMORY = 2


class _Tree(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in ("count", "nodes", "block", "symmetric")] + [
        (name, ctypes.c_void_p) for name in (*Fronts.__dataclass_fields__, *_WORK, "gemm", "fronts")
    ]


@cache
def _library() -> ctypes.CDLL:
    """Compiled and cached as Firedrake's kernels are."""
    source = files(__package__).joinpath("factors.c").read_text(encoding="utf-8")
    headers = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    folders = (
        flag for prefix in ("-L", "-Wl,-rpath,") for flag in petsctools.get_petsc_dirs(prefix=prefix, subdir="lib")
    )
    library: ctypes.CDLL = load(source, "c", (*headers, "-fno-finite-math-only"), (*folders, "-lpetsc"), MPI.COMM_SELF)
    library.remainder_of.restype = ctypes.POINTER(ctypes.c_double)
    return library


def _gemm() -> int:
    """The address of the `dgemm` that SciPy exports to compiled code."""
    capsule = ctypes.py_object(LowLevelCallable.from_cython(cython_blas, "dgemm").function)
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule)))


class Factors:
    """For BAIJ matrices with `block` unknowns a node, or AIJ ones with one. Arrays go by node, in C's order."""

    def __init__(self, fronts: Fronts, block: int, symmetric: bool) -> None:
        nodes, self._entries = len(fronts.home), len(fronts.columns) * block**2
        slot, places = np.zeros((2, nodes * block + 1), np.intc)
        work = slot, places, np.zeros(nodes * block), np.zeros(self._entries), np.zeros(nodes * block, bool)
        self._arrays = (*vars(fronts).values(), *work)
        addresses = (array.ctypes.data for array in self._arrays)
        self._tree = ctypes.pointer(_Tree(len(fronts.pivots), nodes, block, symmetric, *addresses, _gemm(), None))
        weakref.finalize(self, _library().release, self._tree)

    def renew(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> bool:
        """Whether it found the factors on the `free` unknowns. If not, it is of no more use."""
        if matrix.getInfo()["nz_used"] != self._entries:
            raise RuntimeError("two matrices of one mesh differ in their pattern")
        status = _library().factor(self._tree, ctypes.c_void_p(matrix.handle), free.ctypes)
        if status == _NO_MEMORY:
            raise MemoryError("the factors of the Jacobian do not fit in memory")
        return not status

    def remainder(self, size: int) -> Array:
        """What elimination adds to the `size` free unknowns that are spared. It lasts until the next `renew`."""
        return np.ctypeslib.as_array(_library().remainder_of(self._tree), (size, size))

    def forwards(self, x: Array, transpose: bool) -> None:
        """In place. The unknowns that are spared are left with their condensed forces."""
        _library().forwards(self._tree, x.ctypes, int(transpose))

    def backwards(self, x: Array, transpose: bool) -> None:
        """In place, once those unknowns have been given their solution."""
        _library().backwards(self._tree, x.ctypes, int(transpose))
