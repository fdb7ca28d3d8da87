"""The free faces of the body, at one stage of its digging and filling."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from frictionfield.case.schema import Case
from frictionfield.mesh.grid import Grid
from frictionfield.mesh.topology import Array, distinct_rows, facet_normals, local_facets
from frictionfield.preprocess.supports import Restraints


class FreeFaces:
    """The facets that only one `active` cell has, and whose movement along their normal nothing prescribes.

    So a plane of symmetry is not free, and a face that carries a pressure is.
    """

    def __init__(self, case: Case, grid: Grid, active: NDArray[np.bool_] | None = None) -> None:
        self._grid, local, restraints = grid, local_facets(grid), Restraints(case, grid)
        cells = np.arange(len(grid.cells)) if active is None else np.flatnonzero(active)
        facets = grid.cells[cells][:, local].reshape(-1, local.shape[1])
        first, numbers = distinct_rows(facets)
        outer = first[np.bincount(numbers) == 1]
        facets, cells = facets[outer], cells[outer // len(local)]

        normals, centres = facet_normals(grid.points[facets]), grid.points[facets].mean(axis=1)
        normals *= np.sign(((centres - grid.centroids[cells]) * normals).sum(axis=1, keepdims=True))
        held = restraints.supported | restraints.driven & (case.loading.control == "displacement")
        directions = restraints.measures / np.linalg.norm(restraints.measures, axis=2, keepdims=True)
        held_share = (np.einsum("fvij,fj->fvi", directions[facets], normals) ** 2 * held[facets]).sum(axis=2)
        free = held_share.min(axis=1) < 1 / 2
        self.facets, self.cells, self.centres, self.normals = facets[free], cells[free], centres[free], normals[free]
        """Each one's points, its cell, its centre and its outward normal."""

    def by_cell(self) -> Array:
        """1 for each of the grid's cells that has a free facet, and otherwise 0."""
        return np.isin(np.arange(len(self._grid.cells)), self.cells).astype(np.float64)

    def nearest(self, places: Array) -> tuple[Array, Array]:
        """The distance from each place to the nearest free facet's plane, and that facet's normal."""
        if not len(self.facets):
            return np.full(len(places), np.inf), np.zeros_like(places)
        facet = KDTree(self.centres).query(places)[1]
        return abs(((self.centres[facet] - places) * self.normals[facet]).sum(axis=1)), self.normals[facet]
