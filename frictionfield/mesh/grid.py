"""A mesh as plain arrays, before Firedrake sees it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Grid:
    """One kind of first-order cell, with named groups. Vertices of a cell are in Gmsh's order.

    Every point belongs to a cell, and no two points coincide.
    """

    points: NDArray[np.float64]
    """Coordinates in metres, shaped (points, 2) or (points, 3)."""
    cells: Indices
    """Rows of point numbers: 3 or 4 to a row in 2D, 4 or 8 in 3D."""
    regions: dict[str, Indices] = field(default_factory=dict)
    """Groups of cells, by cell number."""
    boundaries: dict[str, Indices] = field(default_factory=dict)
    """Groups of facets, edges or points, each as rows of point numbers."""
    warnings: tuple[str, ...] = ()
    """What its user should know about how it was read."""

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def simplicial(self) -> bool:
        return bool(self.cells.shape[1] == self.dimension + 1)

    @property
    def centroids(self) -> NDArray[np.float64]:
        return np.asarray(self.points[self.cells].mean(axis=1))
