"""The shapes of initial cracks: polylines in 2D, flat convex polygons in 3D."""

from collections.abc import Sequence

import numpy as np


def check_crack(points: Sequence[Sequence[float]]) -> None:
    """Raises ValueError unless the points make a crack."""
    if len({len(point) for point in points}) > 1:
        raise ValueError("some have 2 coordinates and some 3")
    if not points or len(points) < len(points[0]):
        raise ValueError("a crack needs at least 2 points in 2D, and 3 in 3D")
    corners = np.array(points) - points[0]
    if not np.diff(corners, axis=0).any(axis=1).all():
        raise ValueError("a point is repeated")
    if corners.shape[1] == 2:
        return
    corners /= np.abs(corners).max()
    sides = np.roll(corners, -1, axis=0) - corners
    if not sides[-1].any():
        raise ValueError("a point is repeated; the polygon closes by itself")
    normal = np.cross(corners, sides).sum(axis=0)
    if np.linalg.norm(normal) < 1e-9:
        raise ValueError("the corners enclose no area; list them in order round a convex polygon")
    normal /= np.linalg.norm(normal)
    if np.ptp(corners @ normal) > 1e-3:
        raise ValueError("the corners do not lie in one plane")
    inward = np.cross(normal, sides)
    if (np.einsum("sk,spk->sp", inward, corners[None] - corners[:, None]) < -1e-6).any():
        raise ValueError("the corners must go in order round a convex polygon")
