"""How far the stress lies outside the peak Mohr–Coulomb envelope.

Neither law keeps it inside. The paper's limits the stress on one plane only, and the plastic law takes its strength
from a smoothed mean stress.
"""

from collections.abc import Callable

import numpy as np

from frictionfield.model.law import Array

PATCH = 4.0
"""The mean is over a volume this many L wide, as a band is. One cell at a corner says nothing about the force."""
NOTABLE = 0.1
"""An overstress that draws a warning, and that one long step may not add."""


def _mohr_circle(stress: Array) -> tuple[Array, Array]:
    """The centre and the radius of the largest Mohr circle of each stress."""
    if stress.shape[1] == 2:  # This runs at every step, and LAPACK is slow on such small matrices.
        (xx, xy), (_, yy) = stress.T
        return (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    least, _, most = np.linalg.eigvalsh(stress).T
    return (most + least) / 2, (most - least) / 2


def excess(stress: Array, cohesion: Array, degrees: Array) -> tuple[Array, Array]:
    """At each point, q - q_peak and q_peak, where q is the radius of Mohr's circle and q_peak = c cos φ + P sin φ."""
    (centre, radius), angle = _mohr_circle(stress), np.radians(degrees)
    strength = cohesion * np.cos(angle) - centre * np.sin(angle)
    return radius - strength, strength


def worst_patch(
    gather: Callable[[Array], list[Array]], over: Array, strength: Array, volumes: Array, patch: float, floor: float
) -> float:
    """The mean excess over the mean strength, in the volume `patch` that has the most. It need not be in one piece.

    The strength counts as at least `floor`, since it vanishes in tension and at the surface of a sand. `gather`
    collects an array from every rank.
    """

    def worst(table: Array) -> Array:
        table = table[np.argsort(-table[:, 0])]
        table[:, 2] = np.diff(np.minimum(np.cumsum(table[:, 2]), patch), prepend=0)
        return np.asarray(table[table[:, 2] > 0])

    table = worst(np.concatenate(gather(worst(np.column_stack([over, strength, volumes])))))
    means = table[:, 2] @ table[:, :2] / (table[:, 2].sum() + 1e-300)
    return max(float(means[0] / max(means[1], floor)), 0.0)
