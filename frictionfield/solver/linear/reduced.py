"""The part of the Jacobian that is factored."""

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.sparse import csr_array

from frictionfield.discrete.assembly import Array
from frictionfield.mesh.grid import Indices


def _renumbered(whole: PETSc.Mat, columns: Indices, numbers: Indices) -> Indices:
    """The new number of each of these columns, when each rank gives the `numbers` of its own unknowns."""
    first, end = whole.getOwnershipRange()
    foreign = (columns < first) | (columns >= end)
    result, vector = numbers.take(columns - first, mode="clip"), whole.createVecRight()
    vector.array[:] = numbers
    wanted = PETSc.IS().createGeneral(columns[foreign], comm=PETSc.COMM_SELF)
    fetched = PETSc.Vec().createSeq(wanted.size)
    scatter = PETSc.Scatter().create(vector, wanted, fetched, None)
    scatter.scatter(vector, fetched)
    result[foreign] = fetched.array_r
    for thing in (scatter, fetched, wanted, vector):
        thing.destroy()
    return result


class Reduced:
    """The rows and columns of the `kept` unknowns, node by node in the order `nodes`, scaled to a unit diagonal.

    The whole matrix is stored in blocks, which halves the time to assemble it, and PETSc takes no part of a block.
    """

    def __init__(self, whole: PETSc.Mat, kept: NDArray[np.bool_], nodes: Indices, comm: MPI.Comm) -> None:
        self.kept, self._places = kept, np.arange(kept.size).reshape(kept.shape)[nodes][kept[nodes]]
        count, total = len(self._places), comm.allreduce(len(self._places))
        numbers = np.full(kept.size, total, dtype=PETSc.IntType)  # One more column collects all that is not kept.
        numbers[self._places] = (comm.exscan(count) or 0) + np.arange(count)
        starts, columns = whole.getValuesCSR()[:2]
        entries = np.arange(len(columns), dtype=PETSc.IntType), _renumbered(whole, columns, numbers), starts
        pattern = csr_array(entries, shape=(kept.size, total + 1))[self._places][:, :total].sorted_indices()
        self._pattern = pattern.indptr.astype(PETSc.IntType), pattern.indices.astype(PETSc.IntType)
        self._entries = pattern.data
        """Each entry's place among those of the whole matrix."""
        size, block = (count, total), kept.shape[1] if total == whole.size[0] else 1
        self.matrix = PETSc.Mat().createAIJ((size, size), bsize=block, csr=self._pattern, comm=comm)
        self.scale, self._work = self.matrix.createVecs()

    def fill(self, whole: PETSc.Mat, free: NDArray[np.bool_]) -> None:
        """Copy and scale the entries of `whole`. Kept unknowns that are not free get identity rows and columns."""
        matrix, live = self.matrix, free.take(self._places)
        matrix.setValuesCSR(*self._pattern, whole.getValuesCSR()[2].take(self._entries))
        matrix.assemble()
        matrix.getDiagonal(self.scale)
        self.scale.array[:] = live / np.sqrt(np.abs(self.scale.array_r) + 1e-300)
        matrix.diagonalScale(self.scale, self.scale)
        self._work.array[:] = ~live
        matrix.setDiagonal(self._work, PETSc.InsertMode.ADD_VALUES)

    def restrict(self, forces: Array) -> Array:
        return np.asarray(forces.take(self._places) * self.scale.array_r)

    def extend(self, solution: Array) -> Array:
        z = np.zeros(self.kept.size)
        z[self._places] = solution * self.scale.array_r
        return z.reshape(self.kept.shape)

    def destroy(self) -> None:
        for thing in (self.matrix, self.scale, self._work):
            thing.destroy()
