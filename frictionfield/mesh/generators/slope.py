"""The meshes of the slope: 10 m high at 45°, with a 4 m by 1 m footing at the edge of its crest."""

import numpy as np

from frictionfield.case.schema import Case
from frictionfield.mesh.generators.structured import (
    Array,
    Plan,
    block,
    edges,
    graded,
    numbering,
    quadrilaterals,
    uniform,
)
from frictionfield.mesh.grid import Grid, Indices

STOREYS = 4
"""Rows of cells in the footing."""
# The control points, from the face to the crest, of the parabolas that bound the aligned mesh's fine zone.
UPPER_EDGE = (2.0, 2.0), (10.9, 3.3), (13.4, 10.0)
LOWER_EDGE = (0.1, 0.1), (12.2, 1.2), (15.0, 10.0)


def slope(case: Case) -> Plan:
    length = case.phase_field.length
    h = length / case.mesh.cells_per_length
    return _aligned(h, max(h, min(length, 6 * h))) if case.mesh.aligned else _wide(h)


def _with_footing(points: Array, cells: Indices, sides: dict[str, Indices], under: int) -> Grid:
    """`sides` are lines of points. The footing covers the first `under` edges of the crest."""
    crest = sides["crest"]
    x, y = np.broadcast_arrays(points[crest[: under + 1], :1], np.linspace(10, 11, STOREYS + 1)[1:])
    footing = quadrilaterals(np.column_stack([crest[: under + 1], len(points) + numbering(x)]))
    return Grid(
        np.vstack([points, np.stack([x.ravel(), y.ravel()], axis=1)]),
        np.vstack([cells, footing]),
        {"soil": np.arange(len(cells)), "footing": len(cells) + np.arange(len(footing))},
        {name: edges(line) for name, line in (sides | {"crest": crest[under:]}).items()},
    )


def _wide(h: float) -> Plan:
    """Level rows that know nothing of the slip surface. The fine zone is 5 to 9 m wide, down to the toe."""
    half_footing = uniform(2.0, h)
    columns = half_footing + half_footing + uniform(1.0, h) + graded(5.0, 1.3 * h, max(1.0, h))
    rows, under = uniform(10.0, h), 2 * half_footing.count

    def build() -> Grid:
        crest, y = np.broadcast_arrays(columns.points(10.0)[:, None], rows.points())
        edge = 15 - 6 * (1 - y / 10) ** 2
        soil = block(np.where(crest < 15, y + (edge - y) * (crest - 10) / 5, edge + (20 - edge) * (crest - 15) / 5), y)
        ids = numbering(y)
        sides = {"bottom": ids[:, 0], "right": ids[-1], "face": ids[0], "crest": ids[:, -1]}
        return _with_footing(soil.points, soil.cells, sides, under)

    return Plan(columns.count * rows.count + under * STOREYS, build)


def _blend(first: Array, last: Array, shares: Array) -> Array:
    """Lines of points between two lines, indexed [point, line, axis]."""
    return first[:, None] + shares[:, None] * (last - first)[:, None]


def _aligned(h: float, along: float) -> Plan:
    """Rows that curve from the face to the crest, as the surface does. A cap fills the corner under the footing."""
    half = uniform(9.0, along).count
    above = graded(1.4, 1.3 * h, 1.3 * along).reversed()
    to_edge = uniform(0.75, h)
    fine, below = to_edge + uniform(1.25, h), graded(6.0, 1.5 * h, max(1.0, h))
    under = half + above.count + to_edge.count

    def bent(*corners: tuple[float, float]) -> Array:
        return np.column_stack([np.interp(np.arange(2 * half + 1) / half, range(3), x) for x in np.transpose(corners)])

    def build() -> Grid:
        t = np.linspace(0, 1, 2 * half + 1)[:, None]
        upper, lower = (np.hstack([(1 - t) ** 2, 2 * t * (1 - t), t**2]) @ edge for edge in (UPPER_EDGE, LOWER_EDGE))
        inner, outer = bent((4, 4), (9.8, 6.2), (12, 10)), bent((0, 0), (20, 0), (20, 10))
        zones = (inner, upper, above), (upper, lower, fine), (lower, outer, below)
        rows = np.hstack([inner[:, None], *(_blend(a, b, gaps.points()[1:] / gaps.length) for a, b, gaps in zones)])
        cap = _blend(inner[: half + 1], np.linspace((10, 10), (12, 10), half + 1), np.linspace(0, 1, half + 1))

        # The cap's first line and its last column of points are those of the first row.
        ids, cap_ids = numbering(rows[..., 0]), np.zeros((half + 1, half + 1), dtype=int)
        cap_ids[:, 0], cap_ids[-1] = ids[: half + 1, 0], ids[half:, 0]
        cap_ids[:-1, 1:] = ids.size + numbering(cap_ids[:-1, 1:])
        sides = {"bottom": ids[: half + 1, -1], "right": ids[half:, -1], "face": np.r_[cap_ids[0, :0:-1], ids[0]]}
        return _with_footing(
            np.vstack([rows.reshape(-1, 2), cap[:-1, 1:].reshape(-1, 2)]),
            np.vstack([quadrilaterals(ids[:, ::-1]), quadrilaterals(cap_ids)]),
            sides | {"crest": np.r_[cap_ids[:-1, -1], ids[-1]]},
            under,
        )

    return Plan(half**2 + 2 * half * (above.count + fine.count + below.count) + under * STOREYS, build)
