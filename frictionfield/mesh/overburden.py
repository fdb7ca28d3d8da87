"""Integrals up a vertical line, of something that is constant in each cell."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy import sparse

from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.topology import Array, distinct_rows, facet_normals, local_facets

BATCH = 2000
"""The facets whose crossings are held in memory at once."""
ASIDE = 1e-9 * np.array([2**-0.5, 1 / np.pi])
"""Each line is moved this share of the body's size, so that it meets no vertex or edge."""


class Overburden:
    """A linear map from the grid's cells to `places`: the integral from each, up the axis `up`, out of the body.

    It is the sum, over the facets above a place, of their height times the drop in the value across them.
    """

    def __init__(self, grid: Grid, places: Array, up: int) -> None:
        local, self._count = local_facets(grid), len(places)
        facets = grid.cells[:, local].reshape(-1, local.shape[1])
        first, numbers = distinct_rows(facets)
        corners, cells = grid.points[facets[first]], np.arange(len(facets)) // len(local)
        normals = facet_normals(corners)
        outward = ((corners.mean(axis=1)[numbers] - grid.centroids[cells]) * normals[numbers]).sum(axis=1)
        drops = sparse.csr_array((np.sign(outward * normals[numbers, up]), (numbers, cells)))
        if corners.shape[1] == 4:
            corners, drops = np.vstack([corners[:, :3], corners[:, [2, 3, 0]]]), sparse.vstack([drops] * 2, "csr")
        level = [axis for axis in range(grid.dimension) if axis != up]
        size = np.ptp(grid.points, axis=0).max()
        sides = corners[:, 1:, level] - corners[:, :1, level]
        seen = abs(np.linalg.det(sides)) > 1e-12 * np.ptp(corners, axis=1).max(axis=1) ** len(level)
        self._drops, self._inverse = drops[np.flatnonzero(seen)], np.linalg.inv(sides[seen])
        self._plans, self._heights = corners[seen][:, :, level], corners[seen][:, :, up]
        self._plan, self._height = places[:, level] + size * ASIDE[: len(level)], places[:, up]

        low, high = self._plans.min(axis=1), self._plans.max(axis=1)
        if grid.dimension == 2:
            floor = np.full(len(low), grid.points[:, up].min() - size)
            low, high = np.column_stack([low, floor]), np.column_stack([high, self._heights.max(axis=1)])
        self._shadows = shapely.box(*low.T, *high.T)
        self._tree = shapely.STRtree(shapely.points(np.column_stack([self._plan, self._height])[:, :2]))

    def _crossings(self, facets: Indices) -> Iterator[tuple[Indices, Indices, Array]]:
        """Facets, places that lie under them, and how far."""
        for start in range(0, len(facets), BATCH):
            which, place = self._tree.query(self._shadows[facets[start : start + BATCH]])
            facet = facets[start + which]
            shares = np.einsum("ki,kij->kj", self._plan[place] - self._plans[facet, 0], self._inverse[facet])
            shares = np.column_stack([1 - shares.sum(axis=1), shares])
            rise = (shares * self._heights[facet]).sum(axis=1) - self._height[place]
            yield facet, place, np.maximum(rise, 0) * (shares >= 0).all(axis=1)

    def __call__(self, values: Array) -> Array:
        drops, total = self._drops @ values, np.zeros(self._count)
        for facet, place, rise in self._crossings(np.flatnonzero(drops)):
            total += np.bincount(place, rise * drops[facet], self._count)
        return total

    def transposed(self, weights: Array) -> Array:
        """`weights` has a row for each place, and the result one for each cell. They have the same columns."""
        total = np.zeros((len(self._plans), weights.shape[1]))
        for facet, place, rise in self._crossings(np.arange(len(total))):
            total += sparse.coo_array((rise, (facet, place)), shape=(len(total), self._count)) @ weights
        return np.asarray(self._drops.T @ total)
