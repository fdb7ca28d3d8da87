"""A file's listing as a `Grid`: one kind of first-order cell, in the xy plane if it is 2D, with groups by name."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.listing import PRISM, PYRAMID, Block, Kind, Listing, positions
from frictionfield.mesh.soundness import check_cells
from frictionfield.mesh.splitting import Splitting
from frictionfield.mesh.topology import Array, distinct_rows, place, surface_facets

_SAVED = "Gmsh saves only what is in a physical group, so put the body in one"
_ENTITIES = ("point", "curve", "surface")


def _plane(points: Array) -> tuple[list[int], tuple[str, ...]]:
    """The two axes that a 2D mesh spans, and a warning if they are not x and y."""
    extent = np.ptp(points, axis=0)
    if len(extent) == 2 or extent[2] <= 1e-9 * extent.max():
        return [0, 1], ()
    if extent.min() <= 1e-9 * extent.max():
        axes = [axis for axis in range(3) if axis != extent.argmin()]
        a, b = ("xyz"[axis] for axis in axes)
        return axes, (f"mesh.file lies in the {a}{b} plane: its {a} is the case's x, and its {b} is the case's y",)
    _, spread, directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if spread[-1] <= 1e-6 * spread[0]:
        normal = place(directions[-1].round(3))
        raise InputError(f"is a 2D mesh in an inclined plane, with the normal {normal}; turn it into the xy plane")
    raise InputError(f"is a 2D mesh that is not in the xy plane, or in any other. If it is meant to be 3D: {_SAVED}")


class Assembly:
    """Counts the cells at once, and examines them in `grid`. Errors read on from the name of the file.

    Mixed and second-order cells, and prisms, are always cut up. Triangles and tetrahedra are if `split`.
    """

    def __init__(self, listing: Listing, split: bool) -> None:
        self.listing = listing
        self.dimension = max((block.kind.dimension for block in listing.blocks if len(block.rows)), default=0)
        if self.dimension < 2:
            raise InputError(f"has no 2D or 3D cells. {_SAVED}, and mesh it with gmsh -2 or -3")
        self.blocks: dict[Kind, list[Block]] = defaultdict(list)
        for block in listing.blocks:
            if block.kind.dimension == self.dimension and len(block.rows):
                self.blocks[block.kind].append(block)
        if PYRAMID in self.blocks:
            raise InputError("has pyramids, which cannot be cut into hexahedra; use tetrahedra, prisms or hexahedra")
        self.quadratic = [b for blocks in self.blocks.values() for b in blocks if b.rows.shape[1] > b.kind.corners]
        locks = next(iter(self.blocks)).corners == self.dimension + 1
        self.uniform = len(self.blocks) == 1 and PRISM not in self.blocks and not self.quadratic
        self.splits = not self.uniform or (split and locks)

        self.count, self.cells, self.members = 0, list[Indices](), defaultdict(list)
        for kind, blocks in self.blocks.items():
            rows, pieces = np.vstack([b.rows[:, : kind.corners] for b in blocks]), kind.corners if self.splits else 1
            first, numbers = distinct_rows(rows)
            for block, own in zip(blocks, np.split(numbers, np.cumsum([len(b.rows) for b in blocks])), strict=False):
                for name in block.groups:
                    self.members[name].append(self.count + np.add.outer(pieces * own, range(pieces)).ravel())
            self.cells.append(rows[first])
            self.count += pieces * len(first)

    def _coordinates(self, wanted: Indices) -> Array:
        tags, first = np.unique(self.listing.tags, return_index=True)
        if len(tags) < len(self.listing.tags):
            raise InputError("is damaged: two nodes have the same tag")
        found = positions(tags, wanted)
        if (missing := (found < 0) | (wanted < 0)).any():
            raise InputError(f"is damaged: a cell uses node {wanted[missing][0]}, which is not among the nodes")
        points = self.listing.coordinates[first[found]]
        if not (abs(points) < 1e30).all():
            raise InputError("is damaged: a coordinate is not a finite number")
        return np.asarray(points, dtype=float)

    def _boundaries(self, used: Indices, splitting: Splitting | None) -> dict[str, Indices]:
        parts = defaultdict(list)
        for block in self.listing.blocks:
            if block.kind.dimension < self.dimension and block.groups and len(block.rows):
                for name in block.groups:
                    parts[name, block.kind.dimension].append(positions(used, block.rows[:, : block.kind.corners]))
        shared = Counter(name for name, _ in parts)
        boundaries = {name: np.empty((0, 1), dtype=int) for d, name in self.listing.declared if d < self.dimension}
        for (name, entity), rows in parts.items():
            if splitting:
                widths = sorted({part.shape[1] for part in rows})
                rows = [splitting.cut(np.vstack([p for p in rows if p.shape[1] == n]), entity) for n in widths]
            # A group that is partly off the cells is left empty, which is an error only for a case that uses it.
            attached = all(part.shape[1] == rows[0].shape[1] and part.min() >= 0 for part in rows)
            group = np.vstack(rows) if attached else rows[0][:0]
            boundaries.pop(name, None)
            boundaries[name if shared[name] == 1 else f"{_ENTITIES[entity]} {name}"] = group[distinct_rows(group)[0]]
        return boundaries

    def _node_sets(self, grid: Grid, nodes: Indices, places: Array, splitting: Splitting | None) -> dict[str, Indices]:
        """Each as the facets of the surface that it spans, if those hold all of it, and otherwise as points."""
        from scipy.spatial import KDTree

        numbers, surface, groups = KDTree(grid.points).query(places)[1], surface_facets(grid), {}
        for name, tags in self.listing.node_sets.items():
            found, chosen = positions(nodes, np.unique(tags)), np.zeros(len(grid.points), dtype=bool)
            own = numbers[found] if (found >= 0).all() else found[:0]
            chosen[own] = True
            chosen = splitting.between(chosen, 3 if self.quadratic else 2) if splitting else chosen
            facets = surface[chosen[surface].all(axis=1)]
            spans = np.isin(own, facets).all() and not (splitting and chosen.all())
            key = f"nodes {name}" if name in grid.boundaries else name
            groups[key] = facets if spans else np.flatnonzero(chosen)[:, None]
        return groups

    def grid(self, scale: float) -> Grid:
        used = np.unique(np.concatenate([rows.ravel() for rows in self.cells]))
        nodes = np.unique(np.concatenate([used, *(block.rows.ravel() for block in self.quadratic)]))
        places = self._coordinates(nodes) * scale
        axes, warnings = _plane(places) if self.dimension == 2 else ([0, 1, 2], ())
        if places.shape[1] < self.dimension:
            raise InputError("is damaged: it has 3D cells, but its nodes have only 2 coordinates")
        places = np.ascontiguousarray(places[:, axes])
        points, blocks = places[positions(nodes, used)], [positions(used, rows) for rows in self.cells]
        if self.uniform:
            grid = check_cells(Grid(points, blocks[0]))
            blocks = [grid.cells]
        splitting = Splitting(points, blocks) if self.splits else None
        if splitting:
            grid = Grid(splitting.points, splitting.cells)
            grid = grid if self.uniform else check_cells(grid)
        if splitting and self.quadratic:
            curved = [
                (positions(used, rows[:, : kind.corners]), places[positions(nodes, rows[:, kind.corners :])])
                for kind, rows, _ in self.quadratic
            ]
            try:
                grid = check_cells(replace(grid, points=splitting.curved(curved)))
            except InputError:
                warnings += ("mesh.file has second-order cells too curved to follow, so every edge is made straight",)

        regions = {name: np.empty(0, dtype=int) for d, name in self.listing.declared if d == self.dimension}
        regions |= {name: np.unique(np.concatenate(parts)) for name, parts in self.members.items()}
        grid = replace(grid, regions=regions, boundaries=self._boundaries(used, splitting))
        if self.listing.node_sets:
            grid.boundaries.update(self._node_sets(grid, nodes, places, splitting))
        empty = [f"mesh.file names a region {name!r} that has no cells" for name in regions if not len(regions[name])]
        return replace(grid, warnings=(*self.listing.warnings, *warnings, *empty))
