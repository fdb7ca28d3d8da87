"""Arc-length continuation: steps that prescribe the growth of damage, and let the displacement go where it must.

The arc length is the integral of d, the local half of the fracture energy, as in Gutiérrez's energy release control.
It never falls, even in a snap-back, and it is linear in z.
"""

from dataclasses import replace

from frictionfield.discrete.state import State
from frictionfield.path.predictor import FINE, REJECT, SHORTEST, Predictor, between, quantised, resizing, sizes
from frictionfield.solver.iterate import StepFailed
from frictionfield.solver.step import StepSolver

HANDOVER = 1 / 4
"""Displacement control takes over again, at this share of the largest step, once the path moves on that fast."""
ROUNDING = 1e-12
"""A growth below this share of the damage is none. A step that prescribed it would have no derivative."""


def follow(solver: StepSolver, predictor: Predictor, target: float) -> Predictor | None:
    """The next arc-length step towards the displacement `target`, or None if displacement control should take it."""
    system, start, before, direction = solver.system, predictor.state, predictor.before, predictor.direction
    if before is None or predictor.growth <= ROUNDING * start.damage:
        return None
    largest, planned = system.case.loading.step, predictor.arc_length or quantised(predictor.growth)
    # Under a plastic law the damage stops growing when a band breaks, so it can only measure a path that turns back.
    forwards = 0.0 if system.law.yields else HANDOVER * largest
    for share in sizes(1.0, FINE):
        control = replace(start.control, quantity="damage", target=start.damage + share * planned, turning=False)
        guess = predictor.predict(system, control)
        try:
            state = solver.solve(start, control, guess, patient=False)
        except StepFailed:
            continue
        moved = direction * (state.displacement - start.displacement)
        # Where the path turns back, a miss in displacement matters as much as one in force.
        expected = direction * predictor.ratio(control) * (start.displacement - before.displacement)
        error = abs(state.force - guess.force) / predictor.allowance(system, control)
        error = max(error, REJECT * abs(moved - expected) / largest)
        if direction * (target - state.displacement) < 1e-6 * largest:
            return None
        if error <= REJECT and abs(moved) <= largest:
            factor = min(resizing(error), 2 if 2 * abs(moved) < largest else 1)
            return predictor.then(state, arc_length=share * planned * factor * (moved < forwards), step_size=HANDOVER)
    return None


def enter(solver: StepSolver, predictor: Predictor, jump: State) -> Predictor | None:
    """The first arc-length step along the path that a jump has skipped, or None if it cannot be found."""
    start, skipped = predictor.state, jump.damage - predictor.state.damage
    for share in sizes(FINE, SHORTEST):
        arc_length = quantised(share * skipped)
        control = replace(jump.control, quantity="damage", target=start.damage + arc_length)
        guess = replace(between(solver.system, start, jump, arc_length / skipped), seeds=not start.max_damage)
        try:
            state = solver.solve(start, control, guess, patient=False)
        except StepFailed:
            continue
        if predictor.direction * (jump.displacement - state.displacement) > 0:
            return predictor.then(state, arc_length=arc_length, step_size=HANDOVER)
    return None
