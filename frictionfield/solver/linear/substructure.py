"""A rank's part of the mesh: the nodes that only it couples, and the interface that all ranks share."""

import weakref

import numpy as np
from firedrake.petsc import PETSc
from scipy.sparse import csr_array

from frictionfield.discrete.domain import Domain
from frictionfield.mesh.grid import Indices
from frictionfield.solver import presets
from frictionfield.solver.linear.fronts import fronts_of


def _selection(nodes: Indices, block: int = 1) -> PETSc.IS:
    return PETSc.IS().createBlock(block, nodes.astype(PETSc.IntType), comm=PETSc.COMM_SELF)


class Substructure:
    """This rank's own nodes and the whole interface between ranks, in PETSc's order. One rank has no interface."""

    def __init__(self, domain: Domain) -> None:
        graph = presets.node_graph(domain)
        (first, end), (starts, columns, _) = graph.getOwnershipRange(), graph.getValuesCSR()
        # Of two neighbours on different ranks, it is enough to share one.
        bordering = np.unique(np.repeat(np.arange(first, end), np.diff(starts))[columns < first])
        interface = np.concatenate(domain.comm.allgather(bordering))
        self._nodes = np.union1d(np.arange(first, end), interface)
        self.own = slice(*np.searchsorted(self._nodes, (first, end)))
        self.shared: Indices = np.searchsorted(self._nodes, interface)
        self.size = len(self._nodes)
        graph = self.part_of(graph) if domain.comm.size > 1 else graph
        inner = np.setdiff1d(np.arange(self.size), self.shared)
        if len(inner):
            inner = inner[presets.dissection(graph.createSubMatrix(*[_selection(inner)] * 2))]
        starts, columns, _ = graph.getValuesCSR()
        pattern = csr_array((np.ones(len(columns), bool), columns, starts), shape=graph.size)
        self.fronts = fronts_of(pattern, inner, self.shared)

    def part_of(self, matrix: PETSc.Mat, last: PETSc.Mat | None = None) -> PETSc.Mat:
        """Extract the rows and columns of this substructure's nodes, reusing the matrix `last`. Collective."""
        rows = _selection(self._nodes, matrix.getBlockSize())
        part = matrix.createSubMatrices([rows], [rows], [last] if last else None)[0]
        rows.destroy()
        return part

    def interface_of(self, part: PETSc.Mat) -> csr_array:
        rows = _selection(self.shared, part.getBlockSize())
        interface = part.createSubMatrix(rows, rows)
        values = csr_array(interface.getValuesCSR()[::-1], shape=interface.size)
        for thing in rows, interface:
            thing.destroy()
        return values


_KNOWN: weakref.WeakKeyDictionary[Domain, Substructure] = weakref.WeakKeyDictionary()


def substructure_of(domain: Domain) -> Substructure:
    """This rank's substructure of a mesh. It is cached, since all of a mesh's matrices have one pattern of blocks."""
    if domain not in _KNOWN:
        _KNOWN[domain] = Substructure(domain)
    return _KNOWN[domain]
