"""What every method of solving offers, and the products that they share. Arrays are shaped like z."""

from typing import Protocol

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from frictionfield.discrete.assembly import Array


class LinearSolveFailed(Exception):
    pass


class Method(Protocol):
    """A method of linear solution. It can be prepared again after it has raised `LinearSolveFailed` and been closed."""

    def prepare(self, matrix: PETSc.Mat, free: NDArray[np.bool_]) -> None:
        """Take a new matrix, to solve with its `free` rows and columns."""

    def solve(self, forces: Array, transpose: bool, accuracy: float) -> Array:
        """Solve to a relative residual of `accuracy`, or as rounding allows. Unknowns that are not free get 0."""

    def close(self) -> None:
        """Free the factors now. Under MPI, PETSc would otherwise keep them until its next collective clean-up."""


def diagonal(matrix: PETSc.Mat) -> Array:
    vector = matrix.getDiagonal()
    values = np.array(vector.array_r).reshape(-1, matrix.getBlockSize())
    vector.destroy()
    return values


def product(matrix: PETSc.Mat, x: Array, transpose: bool = False) -> Array:
    vector, image = matrix.createVecs()
    vector.array[:] = x.ravel()
    (matrix.multTranspose if transpose else matrix.mult)(vector, image)
    result = np.array(image.array_r).reshape(x.shape)
    vector.destroy()
    image.destroy()
    return result
