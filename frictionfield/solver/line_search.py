"""The line search of both nonlinear solvers: regula falsi on the slope of the energy, with backtracking."""

from collections.abc import Callable

import numpy as np

UPHILL, DOWNHILL = 0.5, 0.3
"""Wolfe's curvature condition: the shares of the first slope that may be left, past the minimum and short of it.
A search that stopped well short of a kink in the energy would meet that kink again."""
SEARCHES = 30
"""The residuals that a search may spend. Along a mechanism, a whole Newton step can be 10⁸ times too long."""


def line_search(slope_at: Callable[[float], float], is_wild: Callable[[float], bool]) -> float:
    """Returns the share of a Newton direction that was taken, which is always the last one that was tried.

    `slope_at(share)` moves the iterate there, and gives the energy's slope along the direction, scaled to -1 at the
    start. `is_wild(share)` then says whether the residual has grown too much, which the slope alone can miss.
    """
    following, below, above = 1.0, (0.0, -1.0), None
    for _ in range(SEARCHES):
        share, slope = following, slope_at(following)
        if slope > UPHILL:
            above = share, slope
        elif above and slope < -DOWNHILL * (1 - share):
            below = share, slope
        elif is_wild(share):
            following, below, above = share / 3, (0.0, -1.0), None
            continue
        else:
            break
        # The slope is far from linear, so the root of its chord is kept well inside the interval.
        root = float(np.clip(below[1] / (below[1] - above[1]), 0.25 if below[0] else 0.1, 0.75))
        following = below[0] + (above[0] - below[0]) * root
    return share
