"""Path following: steps that prescribe the growth of damage, and let the displacement go where it must.

The measure is the integral of d, the local half of the fracture energy. It never falls, and it is linear in z.
"""

from dataclasses import replace

from frictionfield.solve.newton import Newton
from frictionfield.solve.progress import REJECT, Progress, between, quantised
from frictionfield.solve.state import State
from frictionfield.solve.step import StepFailed


def follow(newton: Newton, progress: Progress, target: float) -> Progress | None:
    """The next step along the path, or None if displacement control should take it."""
    system, start, before, heading = newton.system, progress.state, progress.before, progress.heading
    if before is None or progress.growth <= 0:
        return None
    largest, trace = system.case.loading.step, progress.trace or quantised(progress.growth)
    for _ in range(4):
        control = replace(start.control, quantity="damage", target=start.damage + trace, turning=False)
        guess = progress.predict(system, control)
        try:
            state = newton.solve(start, control, guess, patient=False)
        except StepFailed:
            trace /= 4
            continue
        moved = heading * (state.displacement - start.displacement)
        # Where the path turns back, a miss in displacement matters as much as one in force.
        expected = heading * progress.ratio(control) * (start.displacement - before.displacement)
        error = abs(state.force - guess.force) / progress.allowance(system, control)
        error = max(error, 4 * abs(moved - expected) / largest)
        if heading * (target - state.displacement) < 1e-6 * largest:
            return None
        if error <= REJECT and abs(moved) <= largest:
            factor = 0.5 if error > 1 or abs(moved) > 0.7 * largest else 2 if error < 0.3 else 1
            factor = min(factor, 1) if abs(moved) > 0.4 * largest else factor
            return progress.then(state, trace=factor * trace * (moved < largest / 4), pace=1 / 4)
        trace /= 4
    return None


def enter(newton: Newton, progress: Progress, jump: State) -> Progress | None:
    """The first step along the path that a jump has skipped, or None if it cannot be found."""
    start = progress.state
    for share in (1 / 32, 1 / 256, 1 / 2048):
        trace = quantised(share * (jump.damage - start.damage))
        control = replace(jump.control, quantity="damage", target=start.damage + trace)
        guess = replace(between(start, jump, control.target), seeds=not start.max_damage)
        try:
            state = newton.solve(start, control, guess, patient=False)
        except StepFailed:
            continue
        if progress.heading * (jump.displacement - state.displacement) > 0:
            return progress.then(state, trace=trace, pace=1 / 4)
    return None
