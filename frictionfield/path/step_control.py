"""The choice of load steps: by the error in force, with one step to the onset of damage, and cuts on failure.

Step sizes are `loading.step` over a power of two, and steps end on multiples of their size. A small change in a
parameter then leaves the sequence of steps alone, so that results are smooth in the parameters.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from frictionfield.discrete.state import Control, State
from frictionfield.errors import ConvergenceError
from frictionfield.model.overstress import NOTABLE
from frictionfield.path import continuation
from frictionfield.path.predictor import REJECT, Predictor
from frictionfield.path.stall import Headway, likely_cause
from frictionfield.solver.iterate import Guess, StepFailed, TooFar
from frictionfield.solver.step import StepSolver

FIRST = 2.0**-10
"""Of the largest step or the elastic range, as are the next two. A short first step finds the planes."""
FINE = 2.0**-5
"""The shortest step that accuracy asks for. A drop in force that it does not resolve is a snap."""
SHORTEST = 2.0**-12
"""The run gives up when a step this short fails."""
EASY, VERY_EASY = 0.3, 0.04
"""Errors, as shares of the allowance, after which a step twice or four times as long should still be accepted."""
ABANDON = 1.2
"""An attempt stops early if its force strays this many times further than would be accepted."""
VERY_NEAR = 0.25
"""A multiple of the step size that is within this share of a step is passed over."""
LEAST_SNAP = 1e-3
"""A release below this share of the step's fracture energy is only the error of the energy balance."""
OVERSTRESSED = 1e-7
"""The force on an intact node's d, over its cost, that tells damage from rounding."""


class Stepper:
    def __init__(self, newton: StepSolver) -> None:
        self.newton, self.system = newton, newton.system
        self._adaptive = self.system.case.solver.step_tolerance > 0
        self._planes_lag = self._adaptive and bool(self.system.law.planes) and not self.system.case.slip.normal
        """Whether a step tests the strength on planes that suit the stress at its start."""
        self.cuts = 0
        self.most_cuts = math.inf
        """The run gives up once `cuts` is past this."""

    def settle(self, unsolved: State) -> Predictor:
        """Bring the initial state, with its cracks, to equilibrium."""
        try:
            return Predictor(self.newton.solve(unsolved, unsolved.control, Guess(unsolved.z, 0.0)))
        except StepFailed as failure:
            raise ConvergenceError(f"no equilibrium was found for the initial state: {failure}") from None

    def _largest(self, phase: int) -> float:
        return self.system.case.loading.step if phase == self.system.loads.main else 1.0

    def _paces(self, phase: int) -> tuple[float, ...]:
        """`FIRST`, `FINE` and `SHORTEST` as shares of the largest step."""
        elastic = self.system.displacement_scale / self._largest(phase) if phase == self.system.loads.main else 1.0
        unit = min(1.0, 2.0 ** math.floor(math.log2(elastic)))
        if phase != self.system.loads.main and not self.system.law.planes:
            return 1.0, FINE, SHORTEST
        return FIRST * unit, FINE * unit, SHORTEST * unit

    def advance(self, predictor: Predictor, phase: int, target: float) -> Iterator[Predictor]:
        """Each converged step on the way to the displacement `target`."""
        state = predictor.state
        distance = target - state.origin(phase)[1]
        if abs(distance) <= 1e-4 * self._paces(phase)[0] * self._largest(phase):
            return
        if phase != state.control.phase:
            predictor = Predictor(state, origin=state.force)
        turning = math.copysign(1, distance) != predictor.heading
        if turning:
            predictor = replace(
                predictor, before=None, pace=self._paces(phase)[0], trace=0.0, heading=math.copysign(1, distance)
            )
        headway = Headway(self.system, predictor, self._largest(phase) if phase == self.system.loads.main else FINE)
        while True:
            goal, iterations = Control(phase, "displacement", target, turning), self.newton.iterations
            predictor, turning = self._step(predictor, goal), False
            stalled = headway.stalls(predictor, self.newton.iterations - iterations)
            yield predictor
            if predictor.state.control.quantity == "displacement" and predictor.state.control.target == target:
                return
            if stalled:
                raise ConvergenceError(self._stalled(predictor, headway.budget))

    def _step(self, predictor: Predictor, goal: Control) -> Predictor:
        """One step towards `goal`: along the path where that is called for, and otherwise cut until it is accepted."""
        pace, (_, fine, shortest) = predictor.pace, self._paces(goal.phase)
        may_follow = self._traces(goal) or predictor.trace > 0
        while True:
            if may_follow and self._turns_back(predictor, pace, fine):
                if traced := continuation.follow(self.newton, predictor, goal.target):
                    return traced
                may_follow = False
            control = self._next(predictor, goal, pace)
            onset = self._onset(predictor, control) if self._adaptive and pace > fine / 2 else None
            if onset == predictor.state.displacement:
                pace = fine / 2
                continue
            try:
                if onset is None:
                    return self._attempt(predictor, control, pace)
                return replace(self._attempt(predictor, replace(control, target=onset), pace), pace=fine / 2)
            except TooFar:
                pass
            except StepFailed as failure:
                if traced := self._way_round(predictor, goal, pace):
                    return traced
                if pace <= shortest or self.cuts >= self.most_cuts:
                    raise ConvergenceError(self._gave_up(predictor, goal.phase, str(failure))) from None
            self.cuts += 1
            pace = max(pace / 4, fine) if pace > fine else pace / 8

    def _traces(self, control: Control) -> bool:
        return control.phase == self.system.loads.main and self.system.case.loading.snaps == "trace"

    @staticmethod
    def _turns_back(predictor: Predictor, pace: float, fine: float) -> bool:
        """Whether the path may be about to: it is being followed, or the steps have had to shrink."""
        return predictor.trace > 0 or pace <= fine or pace < continuation.PACE and predictor.softening

    def _way_round(self, predictor: Predictor, goal: Control, pace: float) -> Predictor | None:
        """There may be nothing to jump to, as when a slope collapses. The path itself still leads on."""
        stuck = goal.phase == self.system.loads.main and pace <= self._paces(goal.phase)[1] and predictor.softening
        return continuation.follow(self.newton, predictor, goal.target) if stuck else None

    def _attempt(self, predictor: Predictor, control: Control, pace: float) -> Predictor:
        """Raises `StepFailed` unless the step converges, and is either accurate or as short as accuracy asks for."""
        system, start, (first, fine, _) = self.system, predictor.state, self._paces(control.phase)
        guess, allowance = self._guess(predictor, control), predictor.allowance(system, control)
        limit = REJECT * allowance if pace > fine else math.inf
        iterations = self.newton.iterations
        state = self.newton.solve(start, control, guess, patient=pace <= fine, force_window=ABANDON * limit)
        if abs(state.force - guess.force) > limit:
            raise TooFar("the force missed its prediction")
        if self._planes_lag and pace > fine and state.overstress - start.overstress > NOTABLE:
            raise TooFar("the stress left the planes behind")

        error = abs(state.force - guess.force) / allowance
        may_have_jumped = control.phase == system.loads.main and (error > REJECT or math.isinf(allowance))
        snap = self._released(predictor, state) if may_have_jumped else 0.0
        if snap and self._traces(control) and (traced := continuation.enter(self.newton, predictor, state)):
            return traced
        if pace == first and self._catches_up(predictor, control):
            return predictor.then(state, pace=pace, snap=snap, before=None)
        if not self._adaptive or (predictor.before is None and state.damage <= start.damage):
            pace = 1.0 if pace >= first else 4 * pace
        elif error > 1 and pace > fine:
            pace /= 2
        elif pace < fine or error < EASY and self._may_lengthen(control, pace, self.newton.iterations - iterations):
            pace = min(1.0, pace * (4 if error < VERY_EASY else 2))
        return predictor.then(state, pace=pace, snap=snap, before=None if snap else start)

    def _guess(self, predictor: Predictor, control: Control) -> Guess:
        """A fixed step that brings a whole plastic body past its strength has many solutions, and rounding chooses.

        Ever longer steps from the same start lead to the one on the path, and leave the step's own equations alone.
        """
        system, start = self.system, predictor.state
        if system.law.convex and not self._adaptive and (onset := self._onset(predictor, control)) is not None:
            past, shortest = 0.0, self._paces(control.phase)[1] * self._largest(control.phase)
            while 2 * past < abs(control.target - onset):
                shorter = replace(control, target=onset + predictor.heading * past)
                if shorter.target != start.displacement:
                    predictor = predictor.then(self.newton.solve(start, shorter, predictor.predict(system, shorter)))
                past = max(4 * past, shortest)
        return predictor.predict(system, control)

    def _catches_up(self, predictor: Predictor, control: Control) -> bool:
        """In the short step after a reversal, a band's lagged history moves the force more than the loading does.

        So it takes another step to find the curve's slope.
        """
        reverses = control.turning and predictor.force_range > 0
        return reverses and predictor.state.damage > 0 and bool(self.system.law.lagged)

    def _may_lengthen(self, control: Control, pace: float, iterations: int) -> bool:
        """After a laboured step, only every fourth time: the labour may have had nothing to do with its length."""
        return (
            iterations <= self.newton.laboured or round(control.target / pace / self._largest(control.phase)) % 4 == 0
        )

    def _next(self, predictor: Predictor, goal: Control, pace: float) -> Control:
        """The step to the next multiple of its size, unless that is very near."""
        largest, heading = self._largest(goal.phase), predictor.heading
        size, here = pace * largest, predictor.state.origin(goal.phase)[1]
        count = math.floor(heading * here / size + VERY_NEAR) + 1
        end = heading * size * (count - (count * size - heading * here > largest * (1 + 1e-6)))
        return goal if heading * (goal.target - end) < 1e-6 * size else replace(goal, target=end)

    def _released(self, predictor: Predictor, state: State) -> float:
        """The energy that a step released, if it was a jump."""
        start = predictor.state
        released, spent = state.imbalance - start.imbalance, state.fracture_energy - start.fracture_energy
        fell = state.damage > start.damage and predictor.heading * (state.force - start.force) < 0
        # The work done in a step is in doubt by half the change in force times its length.
        doubt = abs((state.force - start.force) * (state.displacement - start.origin(state.control.phase)[1])) / 2
        return released if fell and released > max(doubt, LEAST_SNAP * spent) else 0.0

    def _onset(self, predictor: Predictor, control: Control) -> float | None:
        """If damage is at rest and this step would start it: the displacement just before it does."""
        if predictor.before is None or predictor.growth > 0:
            return None
        system, here = self.system, predictor.state.displacement

        def overstressed(displacement: float) -> bool:
            """On the planes that the step starts with, or on those that it would leave."""
            guess, start = predictor.predict(system, replace(control, target=displacement)), predictor.state
            while True:
                system.begin(start, control)
                trial = system.trial(guess.z, guess.load)
                force = trial.residual[:, system.d]
                if system.domain.any((force < -OVERSTRESSED * system.cost) & (guess.z[:, system.d] == 0)):
                    return True
                if not self._planes_lag or start is not predictor.state or displacement == here:
                    return False
                start = system.commit(trial)

        if not overstressed(control.target) or overstressed(here):
            return None
        grain = predictor.heading * self._largest(control.phase) * self._paces(control.phase)[0]
        first = low = round(here / grain)
        high = math.ceil(control.target / grain)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if overstressed(middle * grain) else (middle, high)
        return here if low <= first + 1 or control.target / grain - low < 0.5 else low * grain

    def _gave_up(self, predictor: Predictor, phase: int, cause: str) -> str:
        here = predictor.state.origin(phase)[1]
        if phase != self.system.loads.main:
            return f"no step from {here:.2%} of stage {phase} converged ({cause}). The body may not carry these loads."
        message = f"no step from a displacement of {here:.6g} m converged, however short ({cause})."
        return message + likely_cause(self.system, predictor)

    def _stalled(self, predictor: Predictor, budget: int) -> str:
        if (phase := predictor.state.control.phase) != self.system.loads.main:
            return (
                f"the run has stalled at {predictor.state.displacement:.2%} of stage {phase}: over {budget} iterations "
                "made little headway. The body may not carry these loads."
            )
        return (
            f"the run has stalled at a displacement of {predictor.state.displacement:.6g} m: over {budget} iterations "
            f"made little headway.{likely_cause(self.system, predictor)} To go on regardless, "
            "resume it, or raise solver.max_iterations."
        )
