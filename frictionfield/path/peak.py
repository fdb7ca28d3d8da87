"""The peak force, located between steps.

The search prescribes the integral A of d, since the force is a function of A even through a snap. It closes in on the
peak from both sides, with the slopes dF/dA. The peak's derivative is the mean of the two sides' derivatives at fixed A,
weighted so that their slopes cancel. That includes the peak's own movement, whether it is smooth or a corner.
"""

from dataclasses import dataclass, replace

import numpy as np

from frictionfield.discrete.state import State
from frictionfield.path.predictor import BAND_FORMS, between, quantised
from frictionfield.solver.iterate import LOG, StepFailed
from frictionfield.solver.linear import LinearSolveFailed
from frictionfield.solver.step import StepSolver

ACCURACY = 2e-5
"""The search stops when the tangents on the two sides leave room for less than this share of the force."""
PROBES = 16
"""The most steps that a search solves."""
NEAR_START, NEAR_END = 1 / 64, 1 / 16
"""Shares of the interval: where to look for a corner at its start, and how near an end to seek a smooth peak."""


@dataclass(frozen=True)
class Bracket:
    """The step with the largest force so far, and its neighbours."""

    before: State | None
    top: State
    after: State | None = None

    def extended(self, last: State, new: State) -> "Bracket":
        if abs(new.force) > abs(self.top.force):
            return Bracket(last, new)
        return Bracket(self.before, self.top, new) if last is self.top and not new.control.turning else self

    @property
    def encloses_peak(self) -> bool:
        return self.after is not None and self.after.damage > self.top.damage


@dataclass(frozen=True)
class Summit:
    force: float
    state: State
    sides: tuple[tuple[float, State, State], ...] = ()
    """(weight, start, end) of the steps whose derivatives make the peak's. None if `state` is just the largest step."""


@dataclass(frozen=True)
class _Side:
    start: State
    end: State
    height: float
    slope: float


def _side(newton: StepSolver, start: State, end: State) -> _Side:
    """A step, seen as one that prescribes A."""
    system, sign = newton.system, np.sign(end.force)
    if end.damage <= start.damage:
        return _Side(start, end, abs(end.force), np.inf)
    end = replace(end, control=replace(end.control, quantity="damage", target=end.damage))
    newton.linear.prepare(*system.linearise(start, end))
    unit = newton.linear.solve(*system.unit_load())
    force = 1.0
    if not system.loads.force_controlled:
        force = system.domain.sum(system.loads.reaction * newton.linear.multiply(unit))
    return _Side(start, end, abs(end.force), sign * force / (system.domain.sum(system.volume_gradient * unit) + 1e-300))


def _next_share(left: _Side, right: _Side) -> float | None:
    """How far from the left to try next, or None if there is nothing to gain."""
    width, rise = right.end.damage - left.end.damage, right.height - left.height
    a, b = left.slope * width, right.slope * width
    if np.isinf(a):
        # Damage starts at the left. If the force falls from there on, the peak is that corner.
        if b < 0 and max(-b, -rise) < ACCURACY * right.height:
            return None
        least = min(NEAR_START, 0.1 / (right.end.typical_m * (right.end.max_damage - left.end.max_damage) + 1e-300))
        return float(np.clip(ACCURACY * right.height / max(-b, -rise, 1e-300) / 2, least, 1 / 2))
    if not a > rise > b:
        return None if max(a, -b, abs(rise)) < ACCURACY * left.height else 1 / 2 if a > rise else 1 / 4
    crossing = (rise - b) / (a - b)
    # The tangents bound a concave curve. This one has small kinks, so the higher side must be nearly level as well.
    if max(a * crossing - max(rise, 0), (-b if rise > 0 else a) / 4) < ACCURACY * left.height:
        return None
    t = np.linspace(0, 1, 65)
    cubic = rise * t**2 * (3 - 2 * t) + a * t * (1 - t) ** 2 - b * t**2 * (1 - t)
    return float(np.clip((t[cubic.argmax()] + crossing) / 2, NEAR_END, 1 - NEAR_END))


class _Prober:
    """Finds the step from `start` to a state between two others. Once prescribing A fails, it prescribes the load."""

    def __init__(self, newton: StepSolver, start: State) -> None:
        self._newton, self._start, self._by_damage = newton, start, True

    def __call__(self, left: State, right: State, share: float) -> State:
        target = left.damage + quantised(share * (right.damage - left.damage))
        control = replace(right.control, quantity="damage", target=target)
        guess = replace(between(self._newton.system, left, right, target), close=True)
        if not self._by_damage:
            control = replace(control, quantity="displacement", target=guess.load)
        try:
            state = self._newton.solve(self._start, control, guess, tolerance=ACCURACY / 4)
        except StepFailed:
            if not self._by_damage or self._newton.system.loads.force_controlled:
                raise
            self._by_damage = False
            return self(left, right, share)
        if not (self._by_damage or left.damage < state.damage < right.damage):
            raise StepFailed("the peak lies in a snap")
        return state


def locate(newton: StepSolver, bracket: Bracket) -> Summit:
    top, after = bracket.top, bracket.after
    if after is None or not bracket.encloses_peak:
        return Summit(top.force, top)
    before = bracket.before or top
    try:
        middle = _side(newton, before, top)
        if middle.slope > 0:
            start, left, right = top, middle, _side(newton, top, after)
        else:
            start, left, right = before, _Side(before, before, abs(before.force), np.inf), middle
        probe = _Prober(newton, start)
        for count in range(PROBES):
            unknown = np.isinf(left.slope) and start is before and top is not before
            share = 1 / 2 if unknown else _next_share(left, right)
            if share is None:
                break
            if not count and right.end.max_damage - left.end.max_damage > BAND_FORMS:
                share = min(share, NEAR_START)  # A band has formed in one jump, so the peak is near its start.
            side = _side(newton, start, probe(left.end, right.end, share))
            rising = side.slope > 0 and side.height > left.height * (1 - ACCURACY)
            left, right = (side, right) if rising else (left, side)
    except (StepFailed, LinearSolveFailed) as failure:
        LOG.debug("the search for the peak failed: %s", failure)
        return Summit(top.force, top)

    weight = 0.0 if np.isinf(left.slope) else 1.0 if right.slope >= 0 else right.slope / (right.slope - left.slope)
    sides = tuple((w, side.start, side.end) for w, side in ((weight, left), (1 - weight, right)) if w > 0)
    best = max(left.end, right.end, top, key=lambda state: abs(state.force))
    return Summit(best.force, best, sides)
