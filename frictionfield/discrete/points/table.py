"""Named quantities at the material points, packed into one Function on a Quadrature element."""

from itertools import combinations_with_replacement, product
from types import SimpleNamespace
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray
from ufl import as_ufl
from ufl.core.expr import Expr

from frictionfield.model.law import SCALAR, SYMMETRIC, TENSOR, VECTOR


def symmetric_pairs(dimension: int) -> list[tuple[int, int]]:
    """The entries of a symmetric tensor, in the order they are stored."""
    return list(combinations_with_replacement(range(dimension), 2))


class PointFields:
    """A table with a row for each material point, and one or more columns for each name."""

    def __init__(self, mesh: fd.MeshGeometry, degree: int, **ranks: int) -> None:
        self.ranks, axes = ranks, range(mesh.geometric_dimension)
        self._axes = axes
        entries: dict[int, list[Any]] = {
            SCALAR: [()],
            VECTOR: [(i,) for i in axes],
            SYMMETRIC: symmetric_pairs(len(axes)),
            TENSOR: list(product(axes, axes)),
        }
        self._entries = {name: entries[rank] for name, rank in ranks.items()}
        self.columns: dict[str, slice] = {}
        self.width = 0
        for name, each in self._entries.items():
            self.columns[name] = slice(self.width, self.width + len(each))
            self.width += len(each)
        self.element = fd.FiniteElement("Quadrature", mesh.ufl_cell(), degree, quad_scheme="default")
        if mesh.ufl_cell().cellname == "hexahedron":
            # Firedrake has no Quadrature element here. This one's nodes are the same Gauss points.
            self.element = fd.FiniteElement("DQ", mesh.ufl_cell(), degree // 2, variant="spectral")
        self.space = fd.FunctionSpace(mesh, fd.VectorElement(self.element, dim=self.width))
        self.function = fd.Function(self.space)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """This rank's values of one quantity, as a read-only array with a row for each point."""
        columns = self.columns[name]
        return np.asarray(self.function.dat.data_ro[:, columns.start if self.ranks[name] == SCALAR else columns])

    def layout(self, name: str) -> Any:
        """The column of each entry of a quantity, as a number or as nested lists of the quantity's shape."""
        start, entries, rank = self.columns[name].start, self._entries[name], self.ranks[name]
        if rank in (SCALAR, VECTOR):
            return start if rank == SCALAR else [start + i for i in self._axes]
        stored = sorted if rank == SYMMETRIC else list
        return [[start + entries.index(tuple(stored((i, j)))) for j in self._axes] for i in self._axes]

    def shaped(self, name: str) -> NDArray[np.float64]:
        """This rank's values of one quantity, with each tensor as a square matrix."""
        return np.asarray(self.function.dat.data_ro[:, self.layout(name)])

    def unpack(self, function: Expr | None = None) -> SimpleNamespace:
        """The named UFL expressions in `function`, by default this table's own."""
        function = self.function if function is None else function

        def parts(layout: Any) -> Expr:
            return fd.as_tensor([parts(each) for each in layout]) if isinstance(layout, list) else function[layout]

        return SimpleNamespace(**{name: parts(self.layout(name)) for name in self.columns})

    def pack(self, **values: Any) -> list[Expr]:
        """The scalar expression for each column. Those of a name that is not given, or is given as 0, are zero."""
        row = [as_ufl(0)] * self.width
        for name, value in values.items():
            value = as_ufl(value)
            row[self.columns[name]] = [value[entry] if value.ufl_shape else value for entry in self._entries[name]]
        return row

    def cell_view(self) -> fd.Function:
        """View a table with one point a cell as a DG0 Function on the same memory, for any quadrature rule to read."""
        space = fd.VectorFunctionSpace(self.space.mesh(), "DG", 0, dim=self.width)
        if not np.array_equal(space.cell_node_list, self.space.cell_node_list):
            raise RuntimeError("Firedrake numbers cells differently in its DG0 and one-point Quadrature spaces")
        return fd.Function(space, val=self.function.dat)
