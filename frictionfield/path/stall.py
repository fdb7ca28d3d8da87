"""Runs that make no real progress, and what to tell the user about one that has stopped."""

from frictionfield.discrete.system import System
from frictionfield.model.overstress import NOTABLE
from frictionfield.path.predictor import Predictor
from frictionfield.preprocess.limits import HARDLY_SOFTENS

USUAL = 5
"""The iterations that a step takes anyway. They are not counted, so that a run may take as many steps as it likes."""
PATIENCE = 15
"""A run stalls after this many times `solver.max_iterations` further iterations without progress. A nearly plastic body
may need 1,500 to form its band, and then go on."""
FALL = 0.1
"""A fall in force by this share of its range is progress."""
COLLAPSED = 0.5
"""With less than this share of the force left, the body may have fallen under its other loads."""
SLOW_TO_SOFTEN = HARDLY_SOFTENS / 10
"""From this m on, the lack of softening is the likely cause of a run's trouble."""


class StallMonitor:
    """Counts the iterations since a run last made progress. A count, unlike a time, gives the same run everywhere.

    To move by `step` is progress. So is doubling the way gone, since a stiff body may peak far within one step.
    """

    def __init__(self, system: System, predictor: Predictor, step: float) -> None:
        self._step, self._mark, self._wasted, self._gone = step, predictor.state, 0, 0.0
        self.budget = PATIENCE * system.case.solver.max_iterations

    def stalls(self, predictor: Predictor, iterations: int) -> bool:
        """Count one more step and the iterations that it took, and return whether the run has now stalled."""
        state, mark, direction = predictor.state, self._mark, predictor.direction
        moved = direction * (state.displacement - mark.origin(state.control.phase)[1])
        fallen = direction * (mark.force - state.force)
        self._wasted += max(iterations - USUAL, 0)
        enough = min(self._step, self._gone) * (1 - 1e-9)
        if moved > max(enough, 0) or fallen > FALL * predictor.force_range:
            self._mark, self._wasted, self._gone = state, 0, self._gone + abs(moved)
        return self._wasted > self.budget


def likely_cause(system: System, predictor: Predictor) -> str:
    """Sentences to follow the news that a run has stopped."""
    state, advice = predictor.state, system.law.stall_advice
    if abs(state.force - predictor.origin) < COLLAPSED * predictor.force_range:
        return " The force has fallen far: the body may have collapsed under its other loads, such as its weight."
    if state.typical_m > (HARDLY_SOFTENS if system.law.yields else SLOW_TO_SOFTEN):
        return " The material hardly softens, which makes steps hard: check fracture_energy and its unit." + advice
    if system.law.planes and state.overstress > NOTABLE:
        found = ' Try slip.sense = "auto", which lets them turn.' * (system.case.slip.sense != "auto")
        return (
            f" The stress lies {state.overstress:.0%} outside the peak envelope, since this problem turns it after "
            f"the slip planes have frozen.{found}{advice}"
        )
    return ""
