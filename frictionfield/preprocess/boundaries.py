"""The boundaries that a case chooses by their position, in `[[boundaries]]`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from frictionfield.case.schema import Case
from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid
from frictionfield.mesh.patches import Patches
from frictionfield.mesh.topology import Array, facet_normals, place, surface_facets

SLACK = 1e-6
"""A point counts as inside a box if it misses by less than this share of the body's size. So a box may be flat."""
MISSED = 0.05
"""A warning is given if the facets that a box only cuts would add more than this share to its boundary."""


def _inside(case: Case, grid: Grid, name: str, places: Array) -> NDArray[np.bool_]:
    """Whether each facet has all of its `places`, given as [..., place, coordinate], in one box with this name."""
    slack = SLACK * np.ptp(grid.points, axis=0).max()
    boxes = [np.sort(each.box, axis=0) for each in case.boundaries if each.name == name]
    inside = [((low - slack <= places) & (places <= high + slack)).all(axis=(-2, -1)) for low, high in boxes]
    return np.asarray(np.any(inside, axis=0))


def with_boundaries(case: Case, grid: Grid, *, again: bool = False) -> Grid:
    """The grid with a group for each name in `[[boundaries]]`: the facets of its surface that lie wholly in the box.

    A name that the grid already has is refused, unless `again` says that it may have passed through here before.
    """
    groups = {}
    for i, each in enumerate(case.boundaries):
        if each.name in groups or again and each.name in grid.boundaries:
            continue
        if each.name in grid.boundaries:
            raise InputError(f"boundaries.{i}.name: the mesh already has a boundary {each.name!r}; choose another name")
        if len(each.box[0]) != grid.dimension:
            raise InputError(
                f"boundaries.{i}.box: has {len(each.box[0])} components, but the mesh is {grid.dimension}D"
            )
        facets = surface_facets(grid)
        groups[each.name] = facets[_inside(case, grid, each.name, grid.points[facets])]
        if not len(groups[each.name]):
            raise InputError(
                f"boundaries.{i}.box: no whole facet of the body's surface lies inside it; "
                f"the mesh spans {place(grid.points.min(axis=0))} to {place(grid.points.max(axis=0))} m"
            )
    return replace(grid, boundaries=grid.boundaries | groups) if groups else grid


def check_boundaries(case: Case, grid: Grid) -> Iterator[str]:
    """Warns of a boundary that is smaller than its box, because the box ends in the middle of large facets."""
    if not case.boundaries:
        return
    facets = surface_facets(grid)
    for name in dict.fromkeys(each.name for each in case.boundaries):
        chosen = Patches(grid, grid.boundaries[name])
        shared = np.isin(facets, grid.boundaries[name])
        others = facets[shared.any(axis=1) & ~shared.all(axis=1)]
        if not len(others):
            continue
        # A box with a margin also clips the sides round a corner, which the user did not mean to choose.
        own = facet_normals(grid.points[grid.boundaries[name]])
        in_line = np.array([abs(own @ normal).max() > 0.9 for normal in facet_normals(grid.points[others])])
        cut = Patches(grid, others)
        inside = _inside(case, grid, name, cut.places[:, :, None]) & in_line[:, None]
        size, missed = np.linalg.norm(chosen.areas, axis=2).sum(), np.linalg.norm(cut.areas, axis=2)[inside].sum()
        if missed > MISSED * size:
            yield (
                f"the boundary {name!r} covers only about {size / (size + missed):.0%} of the surface in its box, "
                "because it takes whole facets; end the box at vertices of the mesh, or refine the mesh there"
            )
