"""The peak force, located between steps.

The search prescribes the integral A of d, since the force is a function of A even through a snap. It closes in on the
peak from both sides, with the slopes dF/dA. The peak's derivative is the mean of the two sides' derivatives at fixed A,
weighted so that their slopes cancel. That includes the peak's own movement, whether it is smooth or a corner.

A plastic body can reach its peak with little or no damage, so there the displacement serves as A unless the body snaps.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.state import State
from frictionfield.discrete.system import System
from frictionfield.path.corner import find_corner
from frictionfield.path.predictor import BAND_FORMS, between, quantised
from frictionfield.solver.iterate import LOG, Guess, StepFailed
from frictionfield.solver.linear import LinearSolveFailed
from frictionfield.solver.step import StepSolver

ACCURACY = 2e-5
"""The search stops when the tangents on the two sides leave room for less than this share of the force."""
ROUGH_ACCURACY = 2e-4
"""The same under a plastic law, whose curve has a small kink wherever a point yields or unloads."""
LEVEL = 0.01
"""A force that rises by less than this many per cent for one per cent of displacement has reached its limit."""
PROBES = 16
"""The most steps that a search solves."""
NEAR_START, NEAR_END = 1 / 64, 1 / 16
"""Shares of the interval: where to look for a corner at its start, and how near an end to seek a smooth peak."""
RETREAT, RETREATS = 1 / 16, 3
"""A probe that fails is tried again this much nearer the left, where less has to change; so often in one search."""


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
    place: float
    """Its A."""
    slope: float = np.inf
    tangent: tuple[Array, float] | None = None
    """The changes in z and in the load for a unit of A, if the step was found by prescribing it."""

    @property
    def height(self) -> float:
        return abs(self.end.force)


def accuracy(system: System) -> float:
    return ROUGH_ACCURACY if system.law.convex else ACCURACY


def _next_share(left: _Side, right: _Side, room: float) -> float | None:
    """How far from the left to try next, or None if there is no more than the share `room` to gain."""
    width, rise = right.place - left.place, right.height - left.height
    a, b = left.slope * width, right.slope * width
    if np.isinf(a):
        # Damage starts at the left. If the force falls from there on, the peak is that corner.
        if b < 0 and max(-b, -rise) < room * right.height:
            return None
        least = min(NEAR_START, 0.1 / (right.end.typical_m * (right.end.max_damage - left.end.max_damage) + 1e-300))
        return float(np.clip(room * right.height / max(-b, -rise, 1e-300) / 2, least, 1 / 2))
    if not a > rise > b:
        return None if max(a, -b, abs(rise)) < room * left.height else 1 / 2 if a > rise else 1 / 4
    crossing = (rise - b) / (a - b)
    # The tangents bound a concave curve. This one has small kinks, so the higher side must be nearly level as well.
    if max(a * crossing - max(rise, 0), (-b if rise > 0 else a) / 4) < room * left.height:
        return None
    t = np.linspace(0, 1, 65)
    cubic = rise * t**2 * (3 - 2 * t) + a * t * (1 - t) ** 2 - b * t**2 * (1 - t)
    return float(np.clip((t[cubic.argmax()] + crossing) / 2, NEAR_END, 1 - NEAR_END))


class _Search:
    """One search, with the `measure` as A."""

    def __init__(self, solver: StepSolver, bracket: Bracket, measure: Literal["damage", "displacement"]) -> None:
        assert bracket.after is not None
        self._solver, self._system, self._measure = solver, solver.system, measure
        self._before, self._top, self._after = bracket.before or bracket.top, bracket.top, bracket.after
        self._room, self._by_load, self._retreats = accuracy(solver.system), False, 0
        forwards = measure == "damage" or self._after.displacement > self._displacement(self._top)
        self._heading = 1.0 if forwards else -1.0

    def _displacement(self, state: State) -> float:
        return state.origin(self._system.loads.main)[1]

    def _place(self, state: State) -> float:
        return state.damage if self._measure == "damage" else self._heading * self._displacement(state)

    def _side(self, start: State, end: State) -> _Side:
        """A step, seen as one that prescribes A."""
        system, linear, place = self._system, self._solver.linear, self._place(end)
        if place <= self._place(start):
            return _Side(start, end, place)
        prescribed = end.control.quantity == self._measure
        end = replace(end, control=replace(end.control, quantity=self._measure, target=self._heading * place))
        linear.prepare(*system.linearise(start, end))
        unit, total = linear.solve(*system.unit_load()), system.domain.sum
        force = 1.0 if system.loads.force_controlled else total(system.loads.reaction * linear.multiply(unit))
        rate = self._heading * system.control_rate(unit)
        if not rate:
            return _Side(start, end, place)
        tangent = (unit / rate, 1 / rate) if prescribed else None
        return _Side(start, end, place, np.sign(end.force) * force / rate, tangent)

    def _guess(self, left: _Side, right: _Side, place: float) -> Guess:
        if not self._system.law.convex:
            return replace(between(self._system, left.end, right.end, place), close=True)
        if np.isinf(left.slope) and right.tangent and self._measure == "damage":
            # Between an elastic state and one that has only just yielded, most states are elastic and have no A.
            back = place - right.place
            return Guess(right.end.z + back * right.tangent[0], right.end.load + back * right.tangent[1])
        share, load = (place - left.place) / (right.place - left.place), left.end.origin(right.end.control.phase)[0]
        return Guess(left.end.z + share * (right.end.z - left.end.z), load + share * (right.end.load - load))

    def _probe(self, start: State, left: _Side, right: _Side, share: float) -> State:
        """The step from `start` to a state between two others. If prescribing damage fails, the load is."""
        place = left.place + quantised(share * (right.place - left.place))
        control = replace(right.end.control, quantity=self._measure, target=self._heading * place)
        guess = self._guess(left, right, place)
        if self._by_load:
            control = replace(control, quantity="displacement", target=guess.load)
        elif self._measure == "displacement" and not self._system.loads.force_controlled:
            guess = replace(guess, load=control.target)
        try:
            state = self._solver.solve(start, control, guess, tolerance=self._room / 4)
        except StepFailed:
            if self._by_load or self._measure == "displacement" or self._system.loads.force_controlled:
                raise
            self._by_load = True
            return self._probe(start, left, right, share)
        if self._by_load and not left.place < state.damage < right.place:
            raise StepFailed("the peak lies in a snap")
        return state

    def _nearest_probe(self, start: State, left: _Side, right: _Side, share: float) -> State:
        """`_probe`, or one nearer the left if that fails."""
        while True:
            try:
                return self._probe(start, left, right, share)
            except StepFailed:
                self._retreats += 1
                if self._system.law.convex or self._retreats > RETREATS:
                    raise
            self._by_load, share = False, share * RETREAT

    def summit(self) -> Summit:
        before, top = self._before, self._top
        middle = self._side(before, top)
        if middle.slope > 0:
            start, left, right = top, middle, self._side(top, self._after)
        else:
            start, left, right = before, _Side(before, before, self._place(before)), middle
        for count in range(PROBES):
            unknown = np.isinf(left.slope) and start is before and top is not before
            share = 1 / 2 if unknown else _next_share(left, right, self._room)
            if share is None:
                break
            if not count and right.end.max_damage - left.end.max_damage > BAND_FORMS:
                share = min(share, NEAR_START)  # A band has formed in one jump, so the peak is near its start.
            side = self._side(start, self._nearest_probe(start, left, right, share))
            rising = side.slope > 0 and side.height > left.height * (1 - self._room)
            left, right = (side, right) if rising else (left, side)
        if self._measure == "displacement" and abs(right.height - left.height) > LEVEL * left.height:
            raise StepFailed("the peak lies in a snap")

        weight = 0.0 if np.isinf(left.slope) else 1.0 if right.slope >= 0 else right.slope / (right.slope - left.slope)
        sides = tuple((w, side.start, side.end) for w, side in ((weight, left), (1 - weight, right)) if w > 0)
        best = max(left.end, right.end, top, key=lambda state: abs(state.force))
        return Summit(best.force, best, sides)


def _has_levelled(before: State, top: State, main: int) -> bool:
    travel = abs(top.displacement - before.origin(main)[1])
    return abs((top.force - before.force) * top.displacement) < LEVEL * travel * abs(top.force)


def _snaps(top: State, after: State) -> bool:
    """Whether the step between them turns back, or releases more energy than its length leaves in doubt."""
    doubt = abs((after.force - top.force) * (after.displacement - top.displacement)) / 2
    return "damage" in (top.control.quantity, after.control.quantity) or after.imbalance - top.imbalance > doubt


def _at_corner(solver: StepSolver, bracket: Bracket) -> Summit | None:
    """The peak of a body that was intact until then, if it is the very onset of damage."""
    before, top, after = bracket.before, bracket.top, bracket.after
    if solver.system.law.convex or before is None or top.damage > 0 or after and not bracket.encloses_peak:
        return None
    try:
        corner = find_corner(solver, before, top, after, ACCURACY / 4)
    except (StepFailed, LinearSolveFailed) as failure:
        LOG.debug("the search for a corner failed: %s", failure)
        return None
    if corner is None:
        return None
    best = max(corner, top, key=lambda state: abs(state.force))
    return Summit(best.force, best, ((1.0, top, corner),))


def locate(solver: StepSolver, bracket: Bracket) -> Summit:
    before, top, after, system = bracket.before, bracket.top, bracket.after, solver.system
    # The search must solve for a band that is only starting, which is hardest where it then forms in one jump.
    gradual = after is not None and after.max_damage - top.max_damage <= BAND_FORMS
    if not gradual and (summit := _at_corner(solver, bracket)):
        return summit
    measures: list[Literal["damage", "displacement"]] = ["damage"] if bracket.encloses_peak else []
    if system.law.convex and before and after:
        measures.insert(int(_snaps(top, after)), "displacement")
    for measure in measures:
        try:
            return _Search(solver, bracket, measure).summit()
        except (StepFailed, LinearSolveFailed) as failure:
            LOG.debug("the search for the peak failed: %s", failure)
    if system.law.convex and before and _has_levelled(before, top, system.loads.main):
        return Summit(top.force, top, ((1.0, before, top),))
    return gradual and _at_corner(solver, bracket) or Summit(top.force, top)
