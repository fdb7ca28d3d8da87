"""Path following: steps that prescribe the growth of damage, and let the displacement go where it must.

The measure is the integral of d, the local half of the fracture energy. It never falls, and it is linear in z.
"""

from dataclasses import replace

from frictionfield.discrete.state import State
from frictionfield.path.predictor import REJECT, Predictor, between, quantised
from frictionfield.solver.iterate import StepFailed
from frictionfield.solver.step import StepSolver

PACE = 1 / 4
"""Displacement control takes over again, at this share of the largest step, once the path moves on that fast."""
TRIES = 4
"""Each a quarter as long as the last."""
EASY = 0.3
"""An error, as a share of the allowance, after which a step twice as long should still be accepted."""
LONG, TOO_LONG = 0.4, 0.7
"""Shares of the largest step, moved in one, from which the next is no longer, and is shorter."""
ENTRIES = (1 / 32, 1 / 256, 1 / 2048)
"""Shares of a jump's damage at which to look for the path that it skipped."""
ROUNDING = 1e-12
"""A growth below this share of the damage is none. A step that prescribed it would have no derivative."""


def _lengthening(error: float, moved: float) -> float:
    if error > 1 or moved > TOO_LONG:
        return 0.5
    return 2 if error < EASY and moved <= LONG else 1


def follow(newton: StepSolver, predictor: Predictor, target: float) -> Predictor | None:
    """The next step along the path, or None if displacement control should take it."""
    system, start, before, heading = newton.system, predictor.state, predictor.before, predictor.heading
    if before is None or predictor.growth <= ROUNDING * start.damage:
        return None
    largest, trace = system.case.loading.step, predictor.trace or quantised(predictor.growth)
    # Under a plastic law the damage stops growing when a band breaks, so it can only measure a path that turns back.
    forwards = 0.0 if system.law.convex else PACE * largest
    for _ in range(TRIES):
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
            trace *= _lengthening(error, abs(moved) / largest) if moved < forwards else 0
            return predictor.then(state, trace=trace, pace=PACE)
        trace /= 4
    return None


def enter(newton: StepSolver, predictor: Predictor, jump: State) -> Predictor | None:
    """The first step along the path that a jump has skipped, or None if it cannot be found."""
    start = predictor.state
    for share in ENTRIES:
        trace = quantised(share * (jump.damage - start.damage))
        control = replace(jump.control, quantity="damage", target=start.damage + trace)
        guess = replace(between(newton.system, start, jump, control.target), seeds=not start.max_damage)
        try:
            state = newton.solve(start, control, guess, patient=False)
        except StepFailed:
            continue
        if predictor.heading * (jump.displacement - state.displacement) > 0:
            return predictor.then(state, trace=trace, pace=PACE)
    return None
