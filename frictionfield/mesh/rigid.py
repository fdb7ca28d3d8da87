"""Whether supports leave any part of a mesh free to move as a rigid body."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.topology import Array, local_facets, place, twin_facets

MAX_BODIES = 200


def _direction(vector: Array) -> str:
    vector = np.round(vector / vector[abs(vector).argmax()], 3)
    return "xyz"[vector.argmax()] if np.count_nonzero(vector) == 1 else place(vector)


def _span(vectors: Array) -> Array:
    """Orthonormal columns that span the given ones."""
    basis, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-5])


def _directions(basis: Array) -> str:
    axes = [axis for axis, row in zip("xyz", basis, strict=False) if row @ row > 1 - 1e-6]
    return " and ".join(axes if len(axes) == basis.shape[1] else map(_direction, basis.T))


class Bodies:
    """The sets of cells that are joined by facets. Two that share only points are hinged there."""

    def __init__(self, grid: Grid) -> None:
        cells, points = len(grid.cells), len(grid.points)
        later, earlier = (facets // len(local_facets(grid)) for facets in twin_facets(grid))
        self.count, labels = connected_components(
            sparse.coo_array((np.ones(len(later), dtype=bool), (later, earlier)), shape=(cells, cells)), directed=False
        )
        if self.count > MAX_BODIES:
            raise InputError(f"mesh.file: the mesh is in {self.count} separate pieces; the limit is {MAX_BODIES}")
        member = np.zeros((points, self.count), dtype=bool)
        member[grid.cells, labels[:, None]] = True
        # A joint is a point of one body. Joints at the same point follow one another.
        self.point, self.body = np.nonzero(member)
        self.dimension, self.modes = grid.dimension, 3 * (grid.dimension - 1)
        self.centres = np.array([grid.points[own].mean(axis=0) for own in member.T])
        sizes = np.array([np.ptp(grid.points[own], axis=0).max() for own in member.T])
        self.arms = (grid.points[self.point] - self.centres[self.body]) / sizes[self.body, None]

    def _motion(self, joints: Indices, directions: Array) -> sparse.csr_array:
        """The joints' displacement along their directions, in each rigid mode of each body."""
        along, padding = np.broadcast_to(directions, (len(joints), self.dimension)), ((0, 0), (0, 3 - self.dimension))
        turning = np.cross(np.pad(self.arms[joints], padding), np.pad(along, padding))
        values = np.hstack([along, turning[:, self.dimension - self.modes :]])
        columns = self.body[joints, None] * self.modes + np.arange(self.modes)
        starts = self.modes * np.arange(len(joints) + 1)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(joints), self.count * self.modes))

    def freedom(self, held: NDArray[np.bool_], measures: Array) -> str | None:
        """Says how a body can move when each `held[point, k]` is fixed along `measures[point, k]`; None if none can."""
        hinges, (joints, components) = np.flatnonzero(np.diff(self.point) == 0), np.nonzero(held[self.point])
        rows = [self._motion(joints, measures[self.point[joints], components])]
        rows += [self._motion(hinges, axis) - self._motion(hinges + 1, axis) for axis in np.eye(self.dimension)]
        restraints = sparse.vstack(rows)
        stiffness, modes = np.linalg.eigh((restraints.T @ restraints).toarray())
        free = modes[:, stiffness <= 1e-13 * stiffness[-1]].reshape(self.count, self.modes, -1)
        if not free.size:
            return None
        body = np.linalg.norm(free, axis=(1, 2)).argmax()
        basis = _span(free[body])
        turns = _span(basis[self.dimension :].T)
        slides = _span((basis - basis @ turns @ turns.T)[: self.dimension])
        ways = [f"translate along {_directions(slides)}"] if slides.size else []
        ways += [f"rotate about {'z' if self.dimension == 2 else _directions(_span(basis[3:]))}"] if turns.size else []
        subject = (
            "the body" if self.count == 1 else f"the body around {place(self.centres[body])}, one of {self.count},"
        )
        return f"{subject} is free to {' and to '.join(ways)}"
