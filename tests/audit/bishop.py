"""Bishop's simplified method of slices, with a search over circles. It shares no code with the package."""

from dataclasses import dataclass
from itertools import product

import numpy as np

SLICES = 120
WATER = 9810.0


@dataclass(frozen=True)
class Soil:
    cohesion: float
    friction_angle: float
    unit_weight: float


@dataclass(frozen=True)
class Slope:
    """It falls towards +x and stands on y = 0. Below the level `interface`, the `lower` soil replaces the `upper`."""

    ground: list
    upper: Soil
    lower: Soil
    interface: float = 0.0
    table: list | None = None
    seismic: float = 0.0
    """The horizontal force out of the slope, over the weight."""


def factors(slope, circles):
    """For rows of (x where the circle enters, x where it leaves, half of its angle). Infinite if it cannot slide."""
    (enters, leaves, half), (ground_x, ground_y) = circles.T[:, :, None], np.transpose(slope.ground)
    top, foot = np.interp(enters, ground_x, ground_y), np.interp(leaves, ground_x, ground_y)
    radius = np.hypot(leaves - enters, top - foot) / 2 / np.sin(half)
    centre_x = (enters + leaves) / 2 + (top - foot) / 2 / np.tan(half)
    centre_y = (top + foot) / 2 + (leaves - enters) / 2 / np.tan(half)

    # Slices of equal arc, since the circle can be steep where it enters.
    middle = np.arctan2(top - foot, leaves - enters)
    dip = middle + half * (1 - (2 * np.arange(SLICES) + 1) / SLICES)
    x, y = centre_x - radius * np.sin(dip), centre_y - radius * np.cos(dip)
    width, surface = 2 * half * radius / SLICES * np.cos(dip), np.interp(x, ground_x, ground_y)

    split = np.clip(slope.interface, y, surface)
    lower, upper = slope.lower.unit_weight * (split - y) * width, slope.upper.unit_weight * (surface - split) * width
    weight, in_lower = lower + upper, y < slope.interface
    cohesion = np.where(in_lower, slope.lower.cohesion, slope.upper.cohesion)
    friction = np.tan(np.radians(np.where(in_lower, slope.lower.friction_angle, slope.upper.friction_angle)))
    pore = WATER * np.maximum(np.interp(x, *np.transpose(slope.table)) - y, 0) if slope.table else 0
    sideways = lower * (centre_y - (split + y) / 2) + upper * (centre_y - (surface + split) / 2)
    driving = (weight * np.sin(dip) + slope.seismic * sideways / radius).sum(axis=1, keepdims=True)

    factor = np.full_like(driving, 1.5)
    for _ in range(12):
        m_alpha = np.maximum(np.cos(dip) + np.sin(dip) * friction / factor, 0.2 * (dip < 0))
        factor = ((cohesion * width + (weight - pore * width) * friction) / m_alpha).sum(
            axis=1, keepdims=True
        ) / driving
    within = (enters >= ground_x[0]) & (leaves <= ground_x[-1]) & (leaves - enters > ground_x[-1] / 100)
    within &= (half > 0.01) & (middle + half < np.pi / 2) & (driving > 0)
    return np.where(within[:, 0] & (y <= surface).all(axis=1) & (y >= 0).all(axis=1), factor[:, 0], np.inf)


@np.errstate(all="ignore")
def critical(slope):
    """The least factor and its circle: a grid of circles, and then a pattern search from the best few."""
    right, corners = slope.ground[-1][0], [x for x, _ in slope.ground]
    places = np.r_[np.linspace(0, right, 22), corners]
    grid = np.array([each for each in product(places, places, np.linspace(0.03, 1.4, 9)) if each[0] < each[1]])
    moves, found = np.array(list(product((0, -1, 1), repeat=3))) * [right / 20, right / 20, 0.15], []
    for circle in grid[factors(slope, grid).argsort()[:5]]:
        size = 1.0
        while size > 1e-3:
            tried = factors(slope, circle + size * moves)
            circle, size = circle + size * moves[tried.argmin()], size / (1 if tried.argmin() else 2)
        found.append((float(tried.min()), circle.tolist()))
    return min(found)
