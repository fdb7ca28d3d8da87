"""The unknowns that belong to the apparatus: each curve's zero of displacement, and the compliance of the frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frictionfield.lab.experiments import Experiment

OFFSET, COMPLIANCE = "offset", "compliance"
APPARATUS_UNITS = {OFFSET: "m", COMPLIANCE: "m/N"}


@dataclass(frozen=True)
class Guess:
    start: float
    size: float  # what counts as a change of 100%
    limits: tuple[float, float]


def offset_key(number: int) -> str:
    """The name of the unknown offset of the curve with this index, such as `offset_1` for the first."""
    return f"{OFFSET}_{number + 1}"


def kind_of(key: str) -> str:
    """The key as the user names it."""
    return OFFSET if key.startswith(f"{OFFSET}_") else key


def _first_rise(experiment: Experiment) -> tuple[float, float, float]:
    """Where the first rise, if straight, leaves the first force; and the travel and force from there to the top."""
    u, rise = experiment.displacement, np.abs(experiment.force - experiment.force[0])
    top = int(np.argmax(rise > 0.9 * rise.max()))
    straight = np.flatnonzero((rise[:top] > 0.2 * rise.max()) & (rise[:top] < 0.7 * rise.max()))
    zero = float(u[0])
    if len(straight) > 1 and np.ptp(rise[straight]):
        zero = float(np.polyfit(rise[straight], u[straight], 1)[1])
    return zero, float(abs(u[top] - zero) or np.abs(u).max()), float(rise.max() or np.abs(experiment.force).max())


def first_guesses(keys: Sequence[str], experiments: Sequence[Experiment]) -> dict[str, Guess]:
    rises, found = [_first_rise(each) for each in experiments], {}
    if OFFSET in keys:
        found = {
            offset_key(i): Guess(zero, span, (zero - span, zero + span)) for i, (zero, span, _) in enumerate(rises)
        }
    if COMPLIANCE in keys:
        whole = min(span / force for _, span, force in rises)  # of the specimen and the frame together
        found[COMPLIANCE] = Guess(0.0, whole, (0.0, 1.5 * whole))
    return found
