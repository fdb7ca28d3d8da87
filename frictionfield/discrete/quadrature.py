"""Named quantities at the material points, packed into one Function on a Quadrature element."""

from itertools import combinations_with_replacement
from types import SimpleNamespace

import firedrake as fd
import numpy as np
from numpy.typing import NDArray
from ufl.core.expr import Expr

from frictionfield.model.law import SCALAR, SYMMETRIC, VECTOR


def symmetric_pairs(dimension: int) -> list[tuple[int, int]]:
    """The entries of a symmetric tensor, in the order they are stored."""
    return list(combinations_with_replacement(range(dimension), 2))


class PointFields:
    """A table with a row for each material point, and one or more columns for each name."""

    def __init__(self, mesh: fd.MeshGeometry, degree: int, **ranks: int) -> None:
        self._ranks = ranks
        self._dimension = mesh.geometric_dimension
        widths = [(1, self._dimension, len(symmetric_pairs(self._dimension)))[rank] for rank in ranks.values()]
        ends = np.cumsum(widths)
        self.columns = {name: slice(end - width, end) for name, width, end in zip(ranks, widths, ends, strict=True)}
        self.element = fd.FiniteElement("Quadrature", mesh.ufl_cell(), degree, quad_scheme="default")
        if mesh.ufl_cell().cellname == "hexahedron":
            # Firedrake has no Quadrature element here. This one's nodes are the same Gauss points.
            self.element = fd.FiniteElement("DQ", mesh.ufl_cell(), degree // 2, variant="spectral")
        self.space = fd.FunctionSpace(mesh, fd.VectorElement(self.element, dim=int(ends[-1])))
        self.function = fd.Function(self.space)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """This rank's values, to read."""
        columns = self.columns[name]
        return np.asarray(self.function.dat.data_ro[:, columns.start if self._ranks[name] == SCALAR else columns])

    def shaped(self, name: str) -> NDArray[np.float64]:
        """The same, with a symmetric tensor as a square matrix."""
        if self._ranks[name] != SYMMETRIC:
            return self[name]
        pairs, axes = symmetric_pairs(self._dimension), range(self._dimension)
        return self[name][:, [[pairs.index((min(i, j), max(i, j))) for j in axes] for i in axes]]

    def unpack(self, function: Expr | None = None) -> SimpleNamespace:
        """The named UFL expressions in `function`, by default this table's own."""
        function = self.function if function is None else function
        pairs, axes = symmetric_pairs(self._dimension), range(self._dimension)
        named = {}
        for name, columns in self.columns.items():
            parts = [function[int(i)] for i in range(columns.start, columns.stop)]
            if self._ranks[name] == SYMMETRIC:
                named[name] = fd.as_matrix([[parts[pairs.index((min(i, j), max(i, j)))] for j in axes] for i in axes])
            else:
                named[name] = fd.as_vector(parts) if self._ranks[name] == VECTOR else parts[0]
        return SimpleNamespace(**named)

    def pair(self, function: Expr, **values: Expr) -> Expr:
        """The sum of each given value times its columns of `function`."""
        terms = []
        for name, value in values.items():
            indices = ([()], [(i,) for i in range(self._dimension)], symmetric_pairs(self._dimension))[
                self._ranks[name]
            ]
            start = int(self.columns[name].start)
            terms += [(value[index] if index else value) * function[start + k] for k, index in enumerate(indices)]
        return sum(terms)

    def cell_view(self) -> fd.Function:
        """With one point a cell: the same memory as a piecewise constant, which any quadrature rule can read."""
        space = fd.VectorFunctionSpace(self.space.mesh(), "DG", 0, dim=self.space.block_size)
        if not np.array_equal(space.cell_node_list, self.space.cell_node_list):
            raise RuntimeError("Firedrake numbers cells differently in its DG0 and one-point Quadrature spaces")
        return fd.Function(space, val=self.function.dat)
