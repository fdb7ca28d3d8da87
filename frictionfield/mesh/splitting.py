"""Cutting cells of any kind into quadrilaterals or hexahedra, at the middles of their edges, faces and volumes."""

from collections.abc import Sequence

import numpy as np

from frictionfield.mesh.grid import Indices
from frictionfield.mesh.topology import Array, distinct_rows


def split_polygons(points: Array, blocks: Sequence[Indices]) -> tuple[Array, Indices]:
    """A quadrilateral at each corner of each cell. The old points keep their numbers."""
    ends = np.vstack([np.stack([rows, np.roll(rows, -1, axis=1)], axis=2).reshape(-1, 2) for rows in blocks])
    first, numbers = distinct_rows(ends)
    parts, cells, at = [points, points[ends[first]].mean(axis=1)], [], 0
    for rows in blocks:
        middles = len(points) + numbers[at : at + rows.size].reshape(rows.shape)
        centres = np.broadcast_to(sum(map(len, parts)) + np.arange(len(rows))[:, None], rows.shape)
        cells.append(np.stack([rows, middles, centres, np.roll(middles, 1, axis=1)], axis=2).reshape(-1, 4))
        parts.append(points[rows].mean(axis=1))
        at += rows.size
    return np.vstack(parts), np.vstack(cells)
