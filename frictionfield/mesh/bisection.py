"""Refining any grid: its cells become simplices, whose longest edges are halved, and those are then cut up.

An edge is halved in every cell round it at once, so the mesh is always conforming. That is done only when it is the
longest edge of them all (Rivara's rule), so the cells keep their shape.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.listing import positions
from frictionfield.mesh.splitting import Splitting
from frictionfield.mesh.topology import Array, cell_sizes, local_facets, place
from frictionfield.mesh.zone import Zone

SLACK = 1.15
"""A cell may be this many times the size that is wanted, since halving it leaves it well under that."""
LONGEST = 6.0
"""A simplex is also halved if its longest edge is this many times that size."""


def _fans(rows: Indices) -> Indices:
    """Quadrilaterals as two triangles each, which meet at the least point: both sides of a face then agree."""
    turned = np.take_along_axis(rows, (rows.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return turned[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _volumes(points: Array, cells: Indices) -> Array:
    """Signed, and times the factorial of the dimension."""
    return np.asarray(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))


def _simplices(grid: Grid) -> tuple[Indices, Indices]:
    """Triangles or tetrahedra, and the cell that each is in."""
    cells, numbers = grid.cells, np.arange(len(grid.cells))
    if grid.simplicial:
        return cells, numbers
    if grid.dimension == 2:
        return _fans(cells), numbers.repeat(2)
    faces, apex = cells[:, local_facets(grid)], cells.min(axis=1)
    far = faces[(faces != apex[:, None, None]).all(axis=2)]
    cones = np.column_stack([apex.repeat(6), _fans(far)])
    if (flat := _volumes(grid.points, cones) <= 0).any():
        where = place(grid.points[cones[flat.argmax()]].mean(axis=0))
        raise InputError(f"mesh.adapt: the hexahedron at {where} is too warped to be refined; give tetrahedra")
    return cones, numbers.repeat(6)


def _pairs(rows: Indices) -> Indices:
    return np.array(list(combinations(range(rows.shape[1]), 2)), dtype=int).reshape(-1, 2)


def _keys(rows: Indices) -> Indices:
    """A number for each edge of each row."""
    first, last = (rows[:, ends] for ends in _pairs(rows).T)
    return np.asarray(np.minimum(first, last) << 31 | np.maximum(first, last))


def _halved(rows: Indices, edges: Indices, first: int) -> tuple[Indices, Indices]:
    """The rows with `edges` halved at the points numbered from `first`, and the row that each came from."""
    found = positions(edges, _keys(rows))
    cut, which = np.nonzero(found >= 0)
    source = np.r_[np.arange(len(rows)), cut]
    halves = rows[source]
    for part, ends in zip((cut, np.arange(len(rows), len(halves))), _pairs(rows)[which].T, strict=True):
        halves[part, ends] = first + found[cut, which]
    return halves, source


def _next_edges(points: Array, cells: Indices, large: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """The edges that can be halved now, on the way to halving the large cells; and their ends."""
    keys, edges = np.unique(_keys(cells), return_inverse=True)
    edges, ends = edges.reshape(len(cells), -1), np.column_stack([keys >> 31, keys & (2**31 - 1)])
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    # Rounding must not decide between equal edges, or another machine would make another mesh.
    ranks = np.argsort(np.argsort(np.round(np.log(lengths), 8), kind="stable"))
    longest = edges[np.arange(len(cells)), ranks[edges].argmax(axis=1)]
    wanted = np.zeros(len(keys), dtype=bool)
    while not wanted[longest[large]].all():
        wanted[longest[large]] = True
        large = np.asarray(wanted[edges].any(axis=1))
    wanted &= np.bincount(longest, minlength=len(keys)) == np.bincount(edges.ravel())
    return keys[wanted], ends[wanted]


def _too_large(points: Array, cells: Indices, zone: Zone) -> NDArray[np.bool_]:
    corners, dimension = points[cells], points.shape[1]
    sizes = (abs(_volumes(points, cells)) / (6 if dimension == 2 else 24)) ** (1 / dimension)
    longest = np.linalg.norm(np.diff(corners[:, _pairs(cells)], axis=2), axis=3).max(axis=(1, 2))
    wanted = zone(corners.mean(axis=1), longest / 4)
    return np.asarray((sizes > SLACK * wanted) | (longest > LONGEST * wanted))


def refined(grid: Grid, zone: Zone, admit: Callable[[int], None]) -> Grid:
    """Quadrilaterals or hexahedra no larger than the zone asks, with the grid's points and groups.

    `admit` is told the number of cells as it grows, and may refuse them by raising.
    """
    if not grid.simplicial and (cell_sizes(grid) <= SLACK * zone(grid.centroids, cell_sizes(grid) / 2)).all():
        return grid
    points, (cells, parents), pieces = grid.points, _simplices(grid), grid.dimension + 1
    groups = {name: _fans(rows) if rows.shape[1] == 4 else rows for name, rows in grid.boundaries.items()}
    large = _too_large(points, cells, zone)
    admit(pieces * len(cells))
    while large.any():
        edges, ends = _next_edges(points, cells, large)
        groups = {name: _halved(rows, edges, len(points))[0] for name, rows in groups.items()}
        cells, source = _halved(cells, edges, len(points))
        admit(pieces * len(cells))
        points, parents, large = np.vstack([points, points[ends].mean(axis=1)]), parents[source], large[source]
        fresh = np.bincount(source)[source] > 1
        large[fresh] = _too_large(points, cells[fresh], zone)
    splitting, parents = Splitting(points, [cells]), parents.repeat(pieces)
    boundaries = {name: splitting.cut(rows, rows.shape[1] - 1) if len(rows) else rows for name, rows in groups.items()}
    # A facet that is no facet of a cell leaves its group empty, as it does when a file is read.
    boundaries = {name: rows if (rows >= 0).all() else rows[:0] for name, rows in boundaries.items()}
    regions = {name: np.flatnonzero(np.isin(parents, members)) for name, members in grid.regions.items()}
    return Grid(splitting.points, splitting.cells, regions, boundaries, grid.warnings)
