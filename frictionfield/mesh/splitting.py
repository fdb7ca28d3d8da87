"""Cutting cells into a quadrilateral or a hexahedron at each corner, through the middles of their edges and faces."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from frictionfield.mesh.grid import Indices
from frictionfield.mesh.topology import CORNERS, Array, distinct_rows

Parents = tuple[int, ...]
"""The corners of a cell, by position in its row, whose mean is a point of the cut cell."""

_FACES = {4: "012 013 023 123", 6: "012 345 0143 1254 2035", 8: "0123 4567 0154 1265 2376 3047"}
_BULGE = {3: 4 / 9, 4: 1 / 2}
"""By its count of edges, how far a quadratic face's middle moves with the middle of one edge. For a solid it is 1/4."""


@cache
def _pieces(dimension: int, corners: int) -> list[list[Parents]]:
    whole = tuple(range(corners))
    if dimension < 2:
        return [[(corner,), whole][: dimension + 1] for corner in whole]

    def edge(*ends: int) -> Parents:
        return tuple(sorted(ends))

    def face(*some: int) -> Parents:
        faces = [tuple(map(int, text)) for text in _FACES[corners].split()] if dimension == 3 else [whole]
        return next(each for each in faces if set(some) <= set(each))

    pieces = []
    for at, a, b, *above in (map(int, text) for text in CORNERS[dimension, corners]):
        pieces.append([(at,), edge(at, a), face(at, a, b), edge(at, b)])
        for c in above:
            pieces[-1] += [edge(at, c), face(at, a, c), whole, face(at, b, c)]
    return pieces


def _parents(dimension: int, corners: int) -> list[Parents]:
    return sorted({parents for piece in _pieces(dimension, corners) for parents in piece if len(parents) > 1})


class Splitting:
    """Blocks of cells, cut. The old points keep their numbers, and a cell's pieces follow one another."""

    def __init__(self, points: Array, blocks: Sequence[Indices]) -> None:
        self.dimension = points.shape[1]
        wanted = [rows[:, parents] for rows in blocks for parents in _parents(self.dimension, rows.shape[1])]
        self._tables: dict[int, tuple[int, Indices]] = {}
        """By their count of parents: the number of the first such point, and the parents of each."""
        for width in sorted({rows.shape[1] for rows in wanted}):
            table = np.vstack([rows for rows in wanted if rows.shape[1] == width])
            table = table[distinct_rows(table)[0]]
            self._tables[width] = len(points), table
            points = np.vstack([points, points[table].mean(axis=1)])
        self.points = points
        self.cells = np.vstack([self.cut(rows, self.dimension) for rows in blocks])

    def middles(self, parents: Indices) -> Indices:
        """The point amid each row of old points, or -1 if the row is no edge, face or cell."""
        if parents.shape[1] == 1:
            return parents[:, 0]
        start, table = self._tables.get(parents.shape[1], (0, parents[:0]))
        numbers = distinct_rows(np.vstack([table, parents]))[1][len(table) :]
        return np.where(numbers < len(table), start + numbers, -1)

    def _each_middle(self, rows: Indices, dimension: int) -> dict[Parents, Indices]:
        found: dict[Parents, Indices] = {(corner,): rows[:, corner] for corner in range(rows.shape[1])}
        for width in self._tables.keys() | {2, rows.shape[1]}:
            if alike := [parents for parents in _parents(dimension, rows.shape[1]) if len(parents) == width]:
                numbers = self.middles(rows[:, alike].reshape(-1, width)).reshape(len(rows), len(alike))
                found |= dict(zip(alike, numbers.T, strict=True))
        return found

    def cut(self, rows: Indices, dimension: int) -> Indices:
        """The pieces of cells, facets, edges or points."""
        found, pieces = self._each_middle(rows, dimension), _pieces(dimension, rows.shape[1])
        return np.column_stack([found[parents] for piece in pieces for parents in piece]).reshape(-1, 2**dimension)

    def between(self, chosen: NDArray[np.bool_], fewest: int = 2) -> NDArray[np.bool_]:
        """The chosen points, and those with at least `fewest` parents that are all chosen."""
        chosen = chosen.copy()
        for width, (start, table) in self._tables.items():
            chosen[start : start + len(table)] |= chosen[table].all(axis=1) & (width >= fewest)
        return chosen

    def curved(self, blocks: Sequence[tuple[Indices, Array]]) -> Array:
        """The points, moved onto second-order cells: each block's corners, and where its other nodes are.

        Formats order those nodes differently, so an edge takes the one nearest its middle.
        """
        shifts = np.zeros_like(self.points)
        for rows, nodes in blocks:
            found = self._each_middle(rows, self.dimension)
            edges = [parents for parents in found if len(parents) == 2]
            for edge in edges:
                gaps = nodes - self.points[found[edge], None]
                shifts[found[edge]] = gaps[np.arange(len(rows)), (gaps**2).sum(axis=2).argmin(axis=1)]
            for parents in (parents for parents in found if len(parents) > 2):
                own = [shifts[found[edge]] for edge in edges if set(edge) <= set(parents)]
                shifts[found[parents]] = _BULGE.get(len(own), 1 / 4) * np.sum(own, axis=0)
        return self.points + shifts
