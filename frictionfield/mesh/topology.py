"""Facets, widths and neighbours of a grid's cells."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from frictionfield.mesh.grid import Grid, Indices

Array = NDArray[np.float64]

# By dimension and vertex count: the cells' name, and their facets with the vertices in order round each.
_CELLS = {
    (2, 3): ("triangles", [[0, 1], [1, 2], [2, 0]]),
    (2, 4): ("quadrilaterals", [[0, 1], [1, 2], [2, 3], [3, 0]]),
    (3, 4): ("tetrahedra", [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]),
    (3, 8): ("hexahedra", [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]]),
}
CORNERS = {
    (2, 3): ["012", "120", "201"],
    (2, 4): ["013", "120", "231", "302"],
    (3, 4): ["0123", "1203", "2013", "3021"],
    (3, 6): ["0123", "1204", "2015", "3540", "4351", "5432"],
    (3, 8): ["0134", "1205", "2316", "3027", "4750", "5461", "6572", "7643"],
}
"""By dimension and vertex count: each corner, followed by its neighbours in right-handed order."""


def cell_kind(grid: Grid) -> str:
    """In the plural."""
    return _CELLS[grid.dimension, grid.cells.shape[1]][0]


def local_facets(grid: Grid) -> Indices:
    """Each facet of a cell, as positions in the cell's row."""
    return np.array(_CELLS[grid.dimension, grid.cells.shape[1]][1])


def place(point: ArrayLike) -> str:
    """Coordinates for a message."""
    return "(" + ", ".join(f"{value + 0.0:.9g}" for value in np.round(np.asarray(point, dtype=float), 12)) + ")"


def distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """The first row with each set of point numbers, in their order, and each row's position among those."""
    keys = np.sort(rows, axis=1).T
    if len(keys) % 2 == 0 and rows.size and 0 <= rows.min() and rows.max() < 2**31:
        keys = keys[::2] << 31 | keys[1::2]
    order = np.lexsort(keys)
    fresh = np.ones(len(rows), dtype=bool)
    fresh[1:] = np.diff(keys[:, order]).any(axis=0)
    original = np.empty_like(order)
    original[order] = order[fresh][np.cumsum(fresh) - 1]
    first = original == np.arange(len(rows))
    return np.flatnonzero(first), (np.cumsum(first) - 1)[original]


def twin_facets(grid: Grid) -> tuple[Indices, Indices]:
    """Each facet that repeats an earlier one, and that earlier one, numbered cell by cell as `local_facets`."""
    local = local_facets(grid)
    first, numbers = distinct_rows(grid.cells[:, local].reshape(-1, local.shape[1]))
    later = np.flatnonzero(first[numbers] != np.arange(len(numbers)))
    return later, first[numbers[later]]


def surface_facets(grid: Grid) -> Indices:
    """The facets that belong to one cell only, as rows of point numbers."""
    local = local_facets(grid)
    facets = grid.cells[:, local].reshape(-1, local.shape[1])
    first, numbers = distinct_rows(facets)
    return np.asarray(facets[first[np.bincount(numbers) == 1]])


def facet_normals(corners: Array) -> Array:
    """Unit normals of facets given as [..., vertex, coordinate]."""
    if corners.shape[-1] == 2:
        normals = (corners[..., 1, ::-1] - corners[..., 0, ::-1]) * [1, -1]
    else:
        normals = np.cross(corners[..., 2, :] - corners[..., 0, :], corners[..., -1, :] - corners[..., 1, :])
    return np.asarray(normals / np.sqrt(np.einsum("...k,...k", normals, normals))[..., None])


def cell_widths(grid: Grid) -> Array:
    """Each cell's smallest width: its least altitude, or the least distance between opposite facets."""
    corners = grid.points[grid.cells]
    centroids = corners.mean(axis=1)
    depths = [
        abs(np.einsum("ck,ck->c", facet_normals(facet), facet.mean(axis=1) - centroids))
        for facet in (corners[:, local] for local in local_facets(grid))
    ]
    return np.asarray(np.min(depths, axis=0) * (grid.dimension + 1 if grid.simplicial else 2))


def cell_sizes(grid: Grid, extruded: bool = False) -> Array:
    """The side of a square or a cube as large as each quadrilateral or hexahedron; if `extruded`, as its base."""
    dimension = 2 if extruded else grid.dimension
    axes = _corner_signs(dimension) @ grid.points[grid.cells[:, : 2**dimension], :dimension] / 2 ** (dimension - 1)
    return np.asarray(abs(np.linalg.det(axes)) ** (1 / dimension))


def _corner_signs(dimension: int) -> Array:
    """The reference coordinates, -1 or 1, of a quadrilateral's or a hexahedron's corners, as [axis, corner]."""
    return np.array([[-1.0, 1, 1, -1] * 2, [-1, -1, 1, 1] * 2, [-1] * 4 + [1] * 4])[:dimension, : 2**dimension]


def cell_metrics(grid: Grid) -> Array:
    """Σ e eᵀ over the edge vectors e of each cell, one for each reference axis. For a square of side h it is h² I."""
    corners = grid.points[grid.cells]
    if grid.simplicial:
        edges = (corners[:, :, None] - corners[:, None]).reshape(len(corners), -1, grid.dimension)
        edges = edges / np.sqrt(grid.dimension + 1)
    else:
        edges = _corner_signs(grid.dimension) @ corners / 2 ** (grid.dimension - 1)
    return np.asarray(edges.transpose(0, 2, 1) @ edges)


def volume_factors(grid: Grid) -> Array:
    """Each cell's volume over the one-point estimate at its centre. It is 1 except in a distorted hexahedron."""
    if grid.cells.shape[1] != 8:
        return np.ones(len(grid.cells))
    signs, corners = _corner_signs(3), grid.points[grid.cells]

    def determinant(place: Array) -> Array:
        shapes = 1 + signs * place[:, None]
        return np.asarray(np.linalg.det(signs * shapes.prod(axis=0) / shapes @ corners))

    return np.asarray(
        np.mean([determinant(gauss) for gauss in signs.T / np.sqrt(3)], axis=0) / determinant(np.zeros(3))
    )


def cells_touching(grid: Grid, corners: ArrayLike, margin: float = 0.0, axes: ArrayLike = ()) -> Indices:
    """The cells within about `margin` of a convex shape, by separating axes. `axes` are the shape's unit normals."""
    shape = np.asarray(corners, dtype=float)
    margin += 1e-9 * float(np.ptp(grid.points, axis=0).max())
    near = np.arange(len(grid.cells))

    def overlapping(cells: Array, shape: Array) -> Indices:
        return near[(cells.min(-1) <= shape.max(-1) + margin) & (cells.max(-1) >= shape.min(-1) - margin)]

    for axis in np.vstack([np.eye(grid.dimension), np.reshape(axes, (-1, grid.dimension))]):
        near = overlapping((grid.points @ axis)[grid.cells[near]], shape @ axis)
    for local in local_facets(grid):
        cells = grid.points[grid.cells[near]]
        normals = facet_normals(cells[:, local])
        near = overlapping(np.einsum("cvk,ck->cv", cells, normals), normals @ shape.T)
    return near
