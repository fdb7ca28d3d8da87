"""The change between z and the displacement along the axes, which differ only at inclined rollers."""

import numpy as np
from firedrake.petsc import PETSc
from scipy.sparse import csr_array, eye_array

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.domain import Domain
from frictionfield.preprocess.supports import Restraints


class Rollers:
    """With u = Q z, a force f on u is Qᵀf on z, and a stiffness K is QᵀKQ. Arrays are shaped like z."""

    def __init__(self, restraints: Restraints, domain: Domain, size: int) -> None:
        self._spread: csr_array | None = None
        if not restraints.inclined.any():
            return
        owned = domain.comm.allgather(domain.node_ids)
        ids, first = np.concatenate(owned), size * sum(map(len, owned[: domain.comm.rank]))
        nodes = np.flatnonzero(restraints.inclined[ids])
        changes = np.linalg.inv(restraints.measures[ids[nodes]]) - np.eye(domain.dimension)
        node, row, column = np.nonzero(changes)
        places = size * nodes[node] + row, size * nodes[node] + column
        self._change = csr_array((changes[node, row, column], places), shape=(size * len(ids),) * 2)
        """The matrix Q - I, over the unknowns of all ranks."""
        mine = slice(first, first + size * len(domain.node_ids))
        self._own_change = self._change[mine, mine]
        self._spread = csr_array(eye_array(mine.stop - first) + self._own_change)

    def displacements(self, z: Array) -> Array:
        return z if self._spread is None else (self._spread @ z.ravel()).reshape(z.shape)

    def forces(self, forces: Array) -> Array:
        return forces if self._spread is None else (self._spread.T @ forces.ravel()).reshape(forces.shape)

    def stiffness(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Overwrite the stiffness matrix K with QᵀKQ, and return it."""
        if self._spread is not None:
            rows = csr_array(matrix.getValuesCSR()[::-1], shape=(self._spread.shape[0], self._change.shape[0]))
            added = csr_array(self._own_change.T.tocsr() @ rows + self._spread.T.tocsr() @ (rows @ self._change))
            starts, columns = added.indptr.astype(PETSc.IntType), added.indices.astype(PETSc.IntType)
            matrix.setValuesCSR(starts, columns, added.data, addv=PETSc.InsertMode.ADD_VALUES)
            matrix.assemble()
        return matrix
