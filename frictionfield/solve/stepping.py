"""The choice of load steps: by force error, with cuts on failure, and along the path through snap-back.

Step sizes are `loading.step` over a power of two, and steps end on multiples of their size. A small change in a
parameter then leaves the sequence of steps alone, so that results are smooth in the parameters.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from frictionfield.errors import ConvergenceError
from frictionfield.solve.newton import Newton
from frictionfield.solve.state import Control, State
from frictionfield.solve.step import Guess, StepFailed

FIRST = 2.0**-10
"""Of the largest step, as are the next two. A short first step finds the slip planes and the stiffness."""
FINE = 2.0**-5
"""The shortest step that accuracy asks for. A drop in force that it does not resolve is a snap."""
SHORTEST = 2.0**-14
REJECT = 4.0
"""A step is taken again when its error is this many times the tolerance."""


@dataclass(frozen=True)
class Progress:
    """All that the next step depends on."""

    state: State
    before: State | None = None
    """The state before that, if the loading has neither reversed nor jumped since."""
    pace: float = FIRST
    """The next displacement step, as a share of the largest."""
    trace: float = 0.0
    """The next increment of the integral of d while the path is being followed, and otherwise 0."""
    heading: float = 0.0
    """The sign of the loading."""
    force_range: float = 0.0
    """The largest change in force since the loading began, which errors are measured against."""
    origin: float = 0.0
    """The force at which the loading began."""
    snap: float = 0.0
    """The energy that the last step released by jumping."""

    @property
    def growth(self) -> float:
        """Of the integral of d, in the last step."""
        return self.state.damage - self.before.damage if self.before else 0.0


def quantised(value: float, bits: int = 4) -> float:
    """`value` with only its leading binary digits."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(mantissa * 2**bits), exponent - bits)


class Stepper:
    def __init__(self, newton: Newton) -> None:
        self.newton, self.system = newton, newton.system
        self._tolerance = self.system.case.solver.step_tolerance
        self.cuts = 0

    def settle(self, unsolved: State) -> Progress:
        """Bring the initial state, with its cracks, to equilibrium."""
        try:
            return Progress(self.newton.solve(unsolved, unsolved.control, Guess(unsolved.z, 0.0)))
        except StepFailed as failure:
            raise ConvergenceError(f"the initial state has no equilibrium that could be found: {failure}") from None

    def advance(self, progress: Progress, phase: int, target: float) -> Iterator[Progress]:
        """Each converged step on the way to the displacement `target`."""
        state = progress.state
        largest = self.system.case.loading.step if phase == self.system.loads.main else 1.0
        distance = target - state.origin(phase)[1]
        if abs(distance) <= 1e-9 * largest:
            return
        if phase != state.control.phase:
            progress = Progress(state, origin=state.force)
        if math.copysign(1, distance) != progress.heading:
            progress = replace(progress, before=None, pace=FIRST, trace=0.0, heading=-math.copysign(2, distance))
        while True:
            progress = self._step(progress, phase, target, largest)
            yield progress
            control = progress.state.control
            if control.quantity == "displacement" and control.target == target:
                return

    def _step(self, progress: Progress, phase: int, target: float, largest: float) -> Progress:
        turning = abs(progress.heading) == 2
        if turning:
            progress = replace(progress, heading=-progress.heading / 2)
        main = phase == self.system.loads.main
        controlled = main and self._tolerance > 0
        may_trace = main and self.system.case.loading.snaps == "trace"
        if progress.trace and progress.growth > 0 and (traced := self._follow(progress, phase, target, largest)):
            return traced

        start, heading, pace = progress.state, progress.heading, progress.pace
        here = start.origin(phase)[1]
        while True:
            size = pace * largest
            end = heading * size * (math.floor(heading * here / size + 0.25) + 1)
            if heading * (end - here) > largest * (1 + 1e-9):
                end -= heading * size
            end = target if heading * (target - end) < 1e-6 * size else end
            control = Control(phase, "displacement", end, turning)
            onset = self._onset(progress, control, largest) if self._tolerance > 0 and pace > FINE / 2 else None
            if onset == here:
                pace = FINE / 2
                continue
            control = control if onset is None else replace(control, target=onset)
            guess = self._extrapolate(progress, control)
            last_resort = pace <= FINE and not (may_trace and progress.growth > 0)
            allowed = self._allowance(progress, control) if controlled and not last_resort else math.inf
            try:
                state = self.newton.solve(start, control, guess, patient=last_resort, force_window=2 * REJECT * allowed)
                if abs(state.force - guess.force) <= REJECT * allowed or not progress.before:
                    break
                cause = "the force changed too fast"
            except StepFailed as failure:
                cause = str(failure)
            self.cuts += 1
            if may_trace and progress.growth > 0 and pace <= FINE:
                trace = quantised(progress.growth)
                if traced := self._follow(replace(progress, trace=trace, pace=pace), phase, target, largest):
                    return traced
                may_trace = False
            elif pace <= SHORTEST:
                where = f"{here:.6g} m" if main else f"{here:.2%} of stage {phase}"
                hint = "" if main else " The body may not be able to carry this stage's loads."
                raise ConvergenceError(
                    f"no step from {where} converged, down to {pace:.0e} of the largest: {cause}.{hint}"
                )
            else:
                pace = max(pace / 4, FINE) if pace > FINE else pace / 8

        error = abs(state.force - guess.force) / self._allowance(progress, control) if controlled else 0.0
        released = state.imbalance - start.imbalance
        jumped = main and released > max(
            0.1 * (state.fracture_energy - start.fracture_energy), 1e-4 * abs(state.external_work)
        )
        jumped = (
            jumped
            and (error > REJECT or not controlled)
            and state.damage > start.damage
            and heading * (state.force - start.force) < 0
        )
        if onset is not None:
            pace = FINE / 2
        elif not progress.before and state.damage <= start.damage or self._tolerance == 0:
            pace = 1.0 if pace >= FIRST else 4 * pace
        elif error > 1 and pace > FINE:
            pace /= 2
        elif error < 0.3 or pace < FINE:
            pace = min(1.0, pace * (4 if error < 0.04 else 2))
        return self._after(progress, state, pace=pace, before=None if jumped else start, snap=released * jumped)

    def _after(self, progress: Progress, state: State, **changes: object) -> Progress:
        fields = dict(before=progress.state, trace=0.0, snap=0.0) | changes
        force_range = max(progress.force_range, abs(state.force - progress.origin))
        return replace(progress, state=state, force_range=force_range, **fields)  # type: ignore[arg-type]

    def _ratio(self, progress: Progress, control: Control) -> float:
        """This step's length over the last one's."""
        if progress.before is None:
            return 0.0
        if control.quantity == "damage":
            return (control.target - progress.state.damage) / progress.growth
        last = progress.state.displacement - progress.before.origin(control.phase)[1]
        return (control.target - progress.state.displacement) / last if last * progress.heading > 0 else 0.0

    def _allowance(self, progress: Progress, control: Control) -> float:
        """The miss of the predicted force at which a straight line through this step errs by the tolerance."""
        ratio = self._ratio(progress, control)
        if not ratio:
            return math.inf
        scale = max(progress.force_range, 1e-2 * self.system.force_scale)
        return 4 * self._tolerance * scale * (1 + 1 / ratio)

    def _extrapolate(self, progress: Progress, control: Control) -> Guess:
        state, before, ratio = progress.state, progress.before or progress.state, self._ratio(progress, control)
        load = state.origin(control.phase)[0]
        load += ratio * (load - before.origin(control.phase)[0])
        if control.quantity == "displacement" and not self.system.loads.pushes(control.phase):
            load = control.target
        force = state.force + ratio * (state.force - before.force)
        return Guess(state.z + ratio * (state.z - before.z), load, force, growing=progress.growth > 0)

    def _onset(self, progress: Progress, control: Control, largest: float) -> float | None:
        """If damage is at rest and this step would start it: the displacement just before it does."""
        if progress.before is None or progress.growth > 0:
            return None
        system, here = self.system, progress.state.displacement
        system.begin(progress.state, control)

        def overstressed(displacement: float) -> bool:
            guess = self._extrapolate(progress, replace(control, target=displacement))
            force = system.trial(guess.z, guess.load).residual[:, -1]
            return system.domain.any((force < -1e-7 * system.cost) & (guess.z[:, -1] == 0))

        if not overstressed(control.target) or overstressed(here):
            return None
        grain = progress.heading * largest * 2.0**-10
        low, high = round(here / grain), math.ceil(control.target / grain)
        first = low
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if overstressed(middle * grain) else (middle, high)
        return here if low <= first + 1 or (control.target - low * grain) / grain < 0.5 else low * grain

    def _follow(self, progress: Progress, phase: int, target: float, largest: float) -> Progress | None:
        """A step that prescribes the growth of damage, or None if displacement control should take over."""
        start, trace, heading = progress.state, progress.trace, progress.heading
        for _ in range(8):
            control = Control(phase, "damage", start.damage + trace)
            guess = self._extrapolate(progress, control)
            allowed = self._allowance(progress, control) if self._tolerance else math.inf
            try:
                state = self.newton.solve(start, control, guess)
            except StepFailed:
                state = None
            if state is not None:
                moved = heading * (state.displacement - start.displacement)
                # Where the path turns back, a miss in displacement matters as much as one in force.
                miss = abs(
                    state.displacement
                    - start.displacement
                    - self._ratio(progress, control) * (start.displacement - progress.before.displacement)
                )
                error = max(abs(state.force - guess.force) / allowed, 2 * miss / largest)
                if heading * (state.displacement - target) > -1e-6 * largest and error <= 1:
                    return None
                if error <= REJECT and abs(moved) <= largest and heading * (state.displacement - target) < 0:
                    trace *= 0.5 if error > 1 else 2 if error < 0.3 and abs(moved) < largest / 2 else 1
                    return self._after(progress, state, trace=trace * (moved < largest / 4), pace=1 / 4)
            self.cuts += 1
            trace /= 4
        return None
