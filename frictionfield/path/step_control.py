"""Load steps under displacement control: sized by the error in force, with one that ends at the onset of damage, and
cut on failure. They end on multiples of their size. Where the path turns back, arc-length steps may take over."""

import math
from collections.abc import Iterator
from dataclasses import replace

from frictionfield.discrete.state import Control, State
from frictionfield.errors import ConvergenceError
from frictionfield.model.overstress import NOTABLE
from frictionfield.path import continuation
from frictionfield.path.predictor import FINE, FIRST, REJECT, SHORTEST, Predictor, cut, resizing
from frictionfield.path.stall import StallMonitor, likely_cause
from frictionfield.solver.iterate import Guess, StepFailed, TooFar
from frictionfield.solver.step import StepSolver

ABANDON = 1.2
"""An attempt stops early if its unconverged force strays this many times further than would be accepted."""
VERY_NEAR = 0.25
"""A multiple of the step size that is within this share of a step is passed over."""
LEAST_SNAP = 1e-3
"""A release below this share of the step's fracture energy is only the error of the energy balance."""
OVERSTRESSED = 1e-7
"""The force on an intact node's d, over its cost, that tells damage from rounding."""


class Stepper:
    """Adaptive step control: it sizes each step by the predictor's error in force, and cuts a step that fails."""

    def __init__(self, solver: StepSolver) -> None:
        self.solver, self.system = solver, solver.system
        self._adaptive = self.system.case.solver.step_tolerance > 0
        self._planes_lag = self._adaptive and bool(self.system.law.planes) and not self.system.case.slip.normal
        """Whether a step tests the strength on planes that suit the stress at its start."""
        self.cuts = 0
        self.most_cuts = math.inf
        """The run gives up once `cuts` is past this."""

    def settle(self, unsolved: State) -> Predictor:
        """Bring the initial state, with its cracks, to equilibrium."""
        try:
            return Predictor(self.solver.solve(unsolved, unsolved.control, Guess(unsolved.z, 0.0)))
        except StepFailed as failure:
            raise ConvergenceError(f"no equilibrium was found for the initial state: {failure}") from None

    def _largest(self, phase: int) -> float:
        return self.system.case.loading.step if phase == self.system.loads.main else 1.0

    def _sizes(self, phase: int) -> tuple[float, ...]:
        """`FIRST`, `FINE` and `SHORTEST`, scaled down if the elastic range is shorter than the largest step."""
        elastic = self.system.displacement_scale / self._largest(phase) if phase == self.system.loads.main else 1.0
        unit = min(1.0, 2.0 ** math.floor(math.log2(elastic)))
        if phase != self.system.loads.main and not self.system.law.planes:
            return 1.0, FINE, SHORTEST
        return FIRST * unit, FINE * unit, SHORTEST * unit

    def advance(self, predictor: Predictor, phase: int, target: float) -> Iterator[Predictor]:
        """Yield the predictor after each converged step on the way to the displacement `target`."""
        state = predictor.state
        distance = target - state.origin(phase)[1]
        if abs(distance) <= 1e-4 * self._sizes(phase)[0] * self._largest(phase):
            return
        if phase != state.control.phase:
            predictor = Predictor(state, origin=state.force)
        direction = math.copysign(1, distance)
        if turning := direction != predictor.direction:
            first = self._sizes(phase)[0]
            predictor = replace(predictor, before=None, step_size=first, arc_length=0.0, direction=direction)
        progress = self._largest(phase) if phase == self.system.loads.main else FINE
        monitor = StallMonitor(self.system, predictor, progress)
        while True:
            goal, iterations = Control(phase, "displacement", target, turning), self.solver.iterations
            predictor, turning = self._step(predictor, goal), False
            stalled = monitor.stalls(predictor, self.solver.iterations - iterations)
            yield predictor
            if predictor.state.control.quantity == "displacement" and predictor.state.control.target == target:
                return
            if stalled:
                news = f"the run has stalled at {{}}: over {monitor.budget} iterations made little headway."
                raise self._stopped(predictor, phase, f"{news} To go on, resume it or raise solver.max_iterations.")

    def _step(self, predictor: Predictor, goal: Control) -> Predictor:
        """One step towards `goal`: along the path where that is called for, and otherwise cut until it is accepted."""
        size, (_, fine, shortest) = predictor.step_size, self._sizes(goal.phase)
        may_follow = self._follows_snaps(goal) or predictor.arc_length > 0
        while True:
            if may_follow and self._turns_back(predictor, size, fine):
                if followed := continuation.follow(self.solver, predictor, goal.target):
                    return followed
                may_follow = False
            control = self._next(predictor, goal, size)
            onset = self._onset(predictor, control) if self._adaptive and size > fine / 2 else None
            if onset == predictor.state.displacement:
                size = fine / 2
                continue
            try:
                if onset is None:
                    return self._attempt(predictor, control, size)
                return replace(self._attempt(predictor, replace(control, target=onset), size), step_size=fine / 2)
            except TooFar:
                pass
            except StepFailed as failure:
                if followed := self._way_round(predictor, goal, size):
                    return followed
                if size <= shortest or self.cuts >= self.most_cuts:
                    news = f"no step from {{}} converged, however short ({failure})."
                    raise self._stopped(predictor, goal.phase, news) from None
            self.cuts += 1
            size = cut(size, fine)

    def _follows_snaps(self, control: Control) -> bool:
        return control.phase == self.system.loads.main and self.system.case.loading.snaps == "trace"

    @staticmethod
    def _turns_back(predictor: Predictor, size: float, fine: float) -> bool:
        """Whether a snap-back may be near: arc-length control is in use, or the steps have had to shrink."""
        return predictor.arc_length > 0 or size <= fine or size < continuation.HANDOVER and predictor.softening

    def _way_round(self, predictor: Predictor, goal: Control, size: float) -> Predictor | None:
        """Try an arc-length step after a short displacement step has failed in softening, as when a slope collapses."""
        stuck = goal.phase == self.system.loads.main and size <= self._sizes(goal.phase)[1] and predictor.softening
        return continuation.follow(self.solver, predictor, goal.target) if stuck else None

    def _attempt(self, predictor: Predictor, control: Control, size: float) -> Predictor:
        """Solve one step and size the next. Raises `StepFailed` if it diverges, or is inaccurate and can be cut."""
        system, start, (first, fine, _) = self.system, predictor.state, self._sizes(control.phase)
        guess, allowance = self._guess(predictor, control), predictor.allowance(system, control)
        limit = REJECT * allowance if size > fine else math.inf
        iterations = self.solver.iterations
        state = self.solver.solve(start, control, guess, patient=size <= fine, force_window=ABANDON * limit)
        if abs(state.force - guess.force) > limit:
            raise TooFar("the force missed its prediction")
        if self._planes_lag and size > fine and state.overstress - start.overstress > NOTABLE:
            raise TooFar("the stress left the planes behind")

        error = abs(state.force - guess.force) / allowance
        may_have_jumped = control.phase == system.loads.main and (error > REJECT or math.isinf(allowance))
        snap = self._released(predictor, state) if may_have_jumped else 0.0
        if snap and self._follows_snaps(control) and system.law.yields:
            # A plastic band ends its softening at a corner that no step in damage can pass. Once the rest of the fall
            # is within the accuracy of the curve, the snap-back has been traced.
            snap *= abs(state.force - start.force) > system.case.solver.step_tolerance * predictor.force_range
        if snap and self._follows_snaps(control) and (followed := continuation.enter(self.solver, predictor, state)):
            return followed
        if size == first and self._catches_up(predictor, control):
            return predictor.then(state, step_size=size, snap=snap, before=None)
        if not self._adaptive or (predictor.before is None and state.damage <= start.damage):
            size = 1.0 if size >= first else 4 * size
        elif error > 1 and size > fine:
            size /= 2
        elif size < fine or error <= 1 and self._may_lengthen(control, size, self.solver.iterations - iterations):
            size = min(1.0, size * max(resizing(error), 2 if size < fine else 1))
        return predictor.then(state, step_size=size, snap=snap, before=None if snap else start)

    def _guess(self, predictor: Predictor, control: Control) -> Guess:
        """A fixed step that brings a whole plastic body past its strength has many solutions, and rounding chooses.

        Ever longer steps from the same start lead to the one on the path, and leave the step's own equations alone.
        """
        system, start = self.system, predictor.state
        if system.law.yields and not self._adaptive and (onset := self._onset(predictor, control)) is not None:
            past, shortest = 0.0, self._sizes(control.phase)[1] * self._largest(control.phase)
            while 2 * past < abs(control.target - onset):
                shorter = replace(control, target=onset + predictor.direction * past)
                if shorter.target != start.displacement:
                    predictor = predictor.then(self.solver.solve(start, shorter, predictor.predict(system, shorter)))
                past = max(4 * past, shortest)
        return predictor.predict(system, control)

    def _catches_up(self, predictor: Predictor, control: Control) -> bool:
        """In the short step after a reversal, a band's lagged history moves the force more than the loading does.

        So it takes another step to find the curve's slope.
        """
        reverses = control.turning and predictor.force_range > 0
        return reverses and predictor.state.damage > 0 and bool(self.system.law.lagged)

    def _may_lengthen(self, control: Control, size: float, iterations: int) -> bool:
        """Whether the step size may grow. After a step of many iterations, that is allowed only every fourth time."""
        return (
            iterations <= self.solver.laboured or round(control.target / size / self._largest(control.phase)) % 4 == 0
        )

    def _next(self, predictor: Predictor, goal: Control, size: float) -> Control:
        """The step to the next multiple of its size, unless that is very near."""
        largest, direction = self._largest(goal.phase), predictor.direction
        length, here = size * largest, predictor.state.origin(goal.phase)[1]
        count = math.floor(direction * here / length + VERY_NEAR) + 1
        end = direction * length * (count - (count * length - direction * here > largest * (1 + 1e-6)))
        return goal if direction * (goal.target - end) < 1e-6 * length else replace(goal, target=end)

    def _released(self, predictor: Predictor, state: State) -> float:
        """The energy that a step released, if it was a jump."""
        start = predictor.state
        released, spent = state.imbalance - start.imbalance, state.fracture_energy - start.fracture_energy
        fell = state.damage > start.damage and predictor.direction * (state.force - start.force) < 0
        # The work done in a step is uncertain by half the change in force times its length.
        error = abs((state.force - start.force) * (state.displacement - start.origin(state.control.phase)[1])) / 2
        return released if fell and released > max(error, LEAST_SNAP * spent) else 0.0

    def _onset(self, predictor: Predictor, control: Control) -> float | None:
        """The displacement just before damage starts, if it is at rest and this step would start it; or else None."""
        if predictor.before is None or predictor.growth > 0:
            return None
        system, here = self.system, predictor.state.displacement

        def overstressed(displacement: float) -> bool:
            """Whether an intact node passes its strength, on the step's first planes or on those that it leaves."""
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
        grain = predictor.direction * self._largest(control.phase) * self._sizes(control.phase)[0]
        first = low = round(here / grain)
        high = math.ceil(control.target / grain)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if overstressed(middle * grain) else (middle, high)
        return here if low <= first + 1 or control.target / grain - low < 0.5 else low * grain

    def _stopped(self, predictor: Predictor, phase: int, news: str) -> ConvergenceError:
        """The error for a run that has stopped, with its likely cause. `news` has a `{}` for the place."""
        here = predictor.state.origin(phase)[1]
        place, cause = f"{here:.2%} of stage {phase}", " The body may not carry these loads."
        if phase == self.system.loads.main:
            place, cause = f"a displacement of {here:.6g} m", likely_cause(self.system, predictor)
        return ConvergenceError(news.replace("{}", place) + cause)
