"""A body as flat polygons on the page: its cells in 2D, and in 3D the facets that face the reader."""

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from frictionfield.case.schema import Case
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.topology import Array, distinct_rows, facet_normals, local_facets

_AZIMUTH, _ELEVATION = np.radians([30, 20])
_TURN = np.array([[np.cos(_AZIMUTH), 0, -np.sin(_AZIMUTH)], [0, 1, 0], [np.sin(_AZIMUTH), 0, np.cos(_AZIMUTH)]])
_TILT = np.array([[1, 0, 0], [0, np.cos(_ELEVATION), -np.sin(_ELEVATION)], [0, np.sin(_ELEVATION), np.cos(_ELEVATION)]])


class View:
    """The projection of a grid on the page. Lengths there are in `unit`, which is mm or m.

    In 3D the view is oblique, with z up if gravity, or else the loading, is mostly along z, and otherwise with y up.
    """

    def __init__(self, grid: Grid, case: Case) -> None:
        self.grid, self.size = grid, float(np.ptp(grid.points, axis=0).max())
        self.unit, self.scale = ("mm", 1e3) if self.size < 1 else ("m", 1.0)
        self._camera = np.eye(3, 2)
        if grid.dimension == 3:
            z_up = np.abs(case.gravity or case.loading.direction).argmax() == 2
            self._camera = _TILT @ _TURN @ (np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]) if z_up else np.eye(3))

    def page(self, points: ArrayLike) -> Array:
        """The two coordinates on the page of points or vectors that are given in m."""
        return np.asarray(self.scale * np.asarray(points) @ self._camera[:2].T)

    def depth(self, points: ArrayLike) -> Array:
        """The coordinate of points or vectors in the direction towards the reader."""
        return np.asarray(np.asarray(points) @ self._camera[2])

    @cached_property
    def surface(self) -> tuple[Indices, Indices, Array]:
        """The facets on the body's surface, their cells, and their outward normals."""
        grid, local = self.grid, local_facets(self.grid)
        facets = grid.cells[:, local].reshape(-1, local.shape[1])
        first, numbers = distinct_rows(facets)
        outer = first[np.bincount(numbers) == 1]
        corners, cells = grid.points[facets[outer]], outer // len(local)
        normals, outward = facet_normals(corners), corners.mean(axis=1) - grid.points[grid.cells[cells]].mean(axis=1)
        return facets[outer], cells, normals * np.sign((normals * outward).sum(axis=1))[:, None]

    @cached_property
    def polygons(self) -> tuple[Indices, Indices]:
        """The polygons to draw, as rows of point numbers with the furthest first, and the cell of each."""
        if self.grid.dimension == 2:
            return self.grid.cells, np.arange(len(self.grid.cells))
        facets, cells, normals = self.surface
        seen = np.flatnonzero(self.depth(normals) > 0)
        seen = seen[self.depth(self.grid.points[facets[seen]].mean(axis=1)).argsort()]
        return facets[seen], cells[seen]

    @cached_property
    def edges(self) -> Indices:
        """The edges to draw, as pairs of point numbers: the body's outline, and in 3D its creases too."""
        facets, _, normals = self.surface
        if self.grid.dimension == 2:
            return facets
        facets, normals = facets[self.depth(normals) > 0], normals[self.depth(normals) > 0]
        edges = np.stack([facets, np.roll(facets, 1, axis=1)], axis=2).reshape(-1, 2)
        first, numbers = distinct_rows(edges)
        sums = np.zeros((len(first), 3))
        np.add.at(sums, numbers, np.repeat(normals, facets.shape[1], axis=0))
        return np.asarray(edges[first[np.linalg.norm(sums, axis=1) < 2 * np.cos(np.radians(20))]])

    def outline(self, ax: Axes, points: Array) -> LineCollection:
        lines = LineCollection(
            list(self.page(points)[self.edges]), colors="0.15", linewidths=0.5, linestyles="-", capstyle="round"
        )
        ax.add_collection(lines)
        return lines

    def cells(self, ax: Axes, points: Array) -> None:
        """Draws the edges of the cells."""
        outlines: Any = self.page(points)[self.polygons[0]]
        lines = PolyCollection(outlines, facecolors="none", edgecolors="0.5", linewidths=0.1, rasterized=True)
        lines.set_in_layout(False)
        ax.add_collection(lines)

    def frame(self, ax: Axes, points: Array, margin: float) -> float:
        """Fits the axes round `points`, with a margin as a share of the body's size. Returns width over height."""
        places, pad = self.page(points), margin * self.size * self.scale
        low, high = places.min(axis=0) - pad, places.max(axis=0) + pad
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        if self.grid.dimension == 2:
            ax.set(xlabel=f"$x$ ({self.unit})", ylabel=f"$y$ ({self.unit})")
            for axis, side in zip((ax.xaxis, ax.yaxis), high - low, strict=True):
                axis.set_major_locator(
                    MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=1 + (side > 0.15 * max(high - low)))
                )
        else:
            self._triad(ax, low)
        return float((high - low)[0] / (high - low)[1])

    def _triad(self, ax: Axes, corner: Array) -> None:
        """The directions of the axes, with the body's size along each, since an oblique view has no scales."""
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        sides = " × ".join(f"{side:.3g}" for side in self.scale * np.ptp(self.grid.points, axis=0))
        ax.set_xlabel(f"Surface; $x$ × $y$ × $z$ = {sides} {self.unit}")
        origin = ax.transData + ScaledTranslation(-22 / 72, 12 / 72, ax.figure.dpi_scale_trans)
        for name, direction in zip("xyz", self._camera[:2].T, strict=True):
            arrow = {"arrowstyle": "<-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 6}
            reach = tuple(14 * direction + 7 * direction / np.linalg.norm(direction))
            ax.annotate(
                f"${name}$", tuple(corner), reach, origin, "offset points", arrow, False, ha="center", va="center"
            )
