"""Faults in a user's mesh that would give wrong answers without any other sign."""

from dataclasses import replace

import numpy as np

from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.topology import CORNERS, Array, facet_normals, local_facets, place, twin_facets

# By dimension and vertex count.
_MIRRORED = {(2, 3): [0, 2, 1], (2, 4): [0, 3, 2, 1], (3, 4): [0, 2, 1, 3], (3, 8): [0, 3, 2, 1, 4, 7, 6, 5]}


def _refuse(grid: Grid, cells: Indices, fault: str) -> None:
    if len(cells):
        where = place(grid.points[grid.cells[cells[0]]].mean(axis=0))
        raise InputError(f"has cells that are {fault}: {len(np.unique(cells))} of them, the first at {where} m")


def corner_volumes(grid: Grid) -> Array:
    """The Jacobian at each corner, as a share of what square edges would give, indexed [corner, cell]."""
    volumes, corners = [], CORNERS[grid.dimension, grid.cells.shape[1]][: 1 if grid.simplicial else None]
    for corner, *others in ([int(digit) for digit in row] for row in corners):
        edges = grid.points[grid.cells[:, others]] - grid.points[grid.cells[:, [corner]]]
        volumes.append(np.linalg.det(edges) / np.maximum(np.linalg.norm(edges, axis=2).prod(axis=1), 1e-300))
    return np.array(volumes)


def _check_merged(grid: Grid) -> None:
    from scipy.spatial import KDTree

    tree = KDTree(grid.points, balanced_tree=False)
    pairs = tree.query_pairs(1e-9 * np.ptp(grid.points, axis=0).max(), output_type="ndarray")
    if len(pairs):
        raise InputError(
            f"has points that coincide but are not merged, the first at {place(grid.points[pairs.min()])} m, so the "
            "body would come apart. Join its parts with BooleanFragments or Coherence, and give cracks as [[cracks]]"
        )


def _check_conforming(grid: Grid, cells: Indices, facets: Array) -> None:
    """Surface facets that lie face to face in one plane are a slit that nobody asked for."""
    from scipy.spatial import KDTree

    low, size = grid.points.min(axis=0), np.ptp(grid.points, axis=0).max()
    centres, normals = (facets.mean(axis=1) - low) / size, facet_normals(facets)
    planes = 1e4 * np.column_stack([normals, np.einsum("fk,fk->f", normals, centres)])
    tree = KDTree(np.hstack([centres, planes]), balanced_tree=False)
    reach = np.linalg.norm(np.ptp(facets, axis=1), axis=1).max() / size
    distance, other = tree.query(np.hstack([centres, -planes]), distance_upper_bound=reach)
    facing = np.flatnonzero(np.isfinite(distance))
    sides = grid.points[grid.cells[cells[other[facing]]][:, local_facets(grid)]]
    offsets = facets[facing].mean(axis=1)[:, None] - sides.mean(axis=2)
    touching = (np.einsum("fsk,fsk->fs", facet_normals(sides), offsets) < 1e-9 * size).all(axis=1)
    _refuse(grid, cells[facing[touching]], "not joined to the cells they touch (hanging nodes, or unmerged parts)")


def _check_neighbours(grid: Grid) -> None:
    """Right-handed cells that share a facet see it with opposite normals, unless one lies over the other."""
    local = local_facets(grid)
    later, earlier = twin_facets(grid)
    rows = grid.cells[:, local].reshape(-1, local.shape[1])
    folded = np.einsum("fk,fk->f", *(facet_normals(grid.points[rows[side]]) for side in (later, earlier))) > 0
    twins = np.bincount(np.r_[later, earlier], minlength=len(rows))
    _refuse(grid, later[folded | (twins[earlier] > 1)] // len(local), "tangled (they overlap a neighbour)")
    surface = np.flatnonzero(twins == 0)
    _check_conforming(grid, surface // len(local), grid.points[rows[surface]])


def check_cells(grid: Grid) -> Grid:
    """The grid with every cell right-handed. Raises InputError with a message that reads on from the mesh's name."""
    volumes = corner_volumes(grid)
    _refuse(grid, np.flatnonzero((abs(volumes) < 1e-9).any(axis=0)), "degenerate (flat at a corner)")
    _refuse(grid, np.flatnonzero(volumes.min(axis=0) * volumes.max(axis=0) < 0), "tangled (twisted or not convex)")
    _check_merged(grid)
    mirrored = grid.cells[:, _MIRRORED[grid.dimension, grid.cells.shape[1]]]
    grid = replace(grid, cells=np.where(volumes[0, :, None] < 0, mirrored, grid.cells))
    _check_neighbours(grid)
    return grid
