"""Path following: steps that prescribe the growth of damage, and let the displacement go where it must.

The measure is the integral of d, the local half of the fracture energy. It never falls, and it is linear in z.
"""

from dataclasses import replace

from frictionfield.discrete.state import State
from frictionfield.path.predictor import REJECT, Predictor, between, quantised
from frictionfield.solver.iterate import StepFailed
from frictionfield.solver.newton import Newton


def follow(newton: Newton, predictor: Predictor, target: float) -> Predictor | None:
    """The next step along the path, or None if displacement control should take it."""
    system, start, before, heading = newton.system, predictor.state, predictor.before, predictor.heading
    if before is None or predictor.growth <= 0:
        return None
    largest, trace = system.case.loading.step, predictor.trace or quantised(predictor.growth)
    for _ in range(4):
        control = replace(start.control, quantity="damage", target=start.damage + trace, turning=False)
        guess = predictor.predict(system, control)
        try:
            state = newton.solve(start, control, guess, patient=False)
        except StepFailed:
            trace /= 4
            continue
        moved = heading * (state.displacement - start.displacement)
        # Where the path turns back, a miss in displacement matters as much as one in force.
        expected = heading * predictor.ratio(control) * (start.displacement - before.displacement)
        error = abs(state.force - guess.force) / predictor.allowance(system, control)
        error = max(error, 4 * abs(moved - expected) / largest)
        if heading * (target - state.displacement) < 1e-6 * largest:
            return None
        if error <= REJECT and abs(moved) <= largest:
            factor = 0.5 if error > 1 or abs(moved) > 0.7 * largest else 2 if error < 0.3 else 1
            factor = min(factor, 1) if abs(moved) > 0.4 * largest else factor
            return predictor.then(state, trace=factor * trace * (moved < largest / 4), pace=1 / 4)
        trace /= 4
    return None


def enter(newton: Newton, predictor: Predictor, jump: State) -> Predictor | None:
    """The first step along the path that a jump has skipped, or None if it cannot be found."""
    start = predictor.state
    for share in (1 / 32, 1 / 256, 1 / 2048):
        trace = quantised(share * (jump.damage - start.damage))
        control = replace(jump.control, quantity="damage", target=start.damage + trace)
        guess = replace(between(start, jump, control.target), seeds=not start.max_damage)
        try:
            state = newton.solve(start, control, guess, patient=False)
        except StepFailed:
            continue
        if predictor.heading * (jump.displacement - state.displacement) > 0:
            return predictor.then(state, trace=trace, pace=1 / 4)
    return None
