"""The peak force, located between steps.

The search prescribes the integral of d, not the displacement. The force is smooth in it at a corner and at a snap
too, and is stationary in it at a smooth peak. So the derivative of the located force, with that integral held fixed,
is the peak's whole derivative, its own movement included.
"""

from dataclasses import dataclass

import numpy as np

from frictionfield.solve.newton import Newton
from frictionfield.solve.state import Control, State
from frictionfield.solve.step import Guess, StepFailed
from frictionfield.solve.stepping import quantised

ACCURACY = 2e-6
"""The search stops when it expects to gain less than this share of the force."""


@dataclass(frozen=True)
class Bracket:
    """The step with the largest force so far, and its neighbours on the same leg of the path."""

    before: State | None
    top: State
    after: State | None = None

    def extended(self, last: State, new: State) -> "Bracket":
        if abs(new.force) > abs(self.top.force):
            return Bracket(last, new)
        return Bracket(self.before, self.top, new) if last is self.top and not new.control.turning else self


@dataclass(frozen=True)
class Summit:
    """The state at the peak, and the one it was solved from: None if it is a step of the run itself."""

    state: State
    start: State | None = None
    least_force: float = 0.0
    """That of the largest step. At a corner, `state` may fall short of it by rounding."""

    @property
    def force(self) -> float:
        return max(self.state.force, self.least_force, key=abs)


def locate(newton: Newton, bracket: Bracket) -> Summit:
    before, top, after = bracket.before, bracket.top, bracket.after
    if after is None or after.damage <= top.damage:
        return Summit(top)
    sign = np.sign(top.force)
    corner = before is None or before.damage >= top.damage or top.control.turning
    known = [top, after] if before is None or corner else [before, top, after]
    found: list[Summit] = []

    def attempt(damage: float) -> bool:
        start = top if damage > top.damage or before is None else before
        left, right = next((a, b) for a, b in zip(known, known[1:], strict=False) if a.damage < damage <= b.damage)
        share = (damage - left.damage) / (right.damage - left.damage)
        guess = Guess(left.z + share * (right.z - left.z), left.load + share * (right.load - left.load), growing=True)
        control = Control(after.control.phase, "damage", damage, start is top and after.control.turning)
        try:
            state = newton.solve(start, control, guess, patient=False, tolerance=ACCURACY)
        except StepFailed:
            return False
        if right.damage == damage and right is not top:
            known.remove(right)
        known.insert(known.index(left) + 1, state)
        found.append(Summit(state, start, top.force))
        return True

    span = after.damage - top.damage
    if corner:
        # Damage starts here. The first of it shows the strength; a little more shows whether the force still rises.
        least = min(1 / 256, 10 * ACCURACY * abs(top.force / (top.force - after.force + 1e-300)))
        for share in (1 / 8, np.sqrt(least / 8), least):
            attempt(top.damage + quantised(share * span, bits=1))
        known.remove(top)
    grain = quantised(known[-1].damage - known[0].damage, bits=1) / 1024
    for _ in range(8):
        best = int(np.argmax([sign * state.force for state in known]))
        if best in (0, len(known) - 1):
            break
        x, y = np.array([(state.damage, sign * state.force) for state in known[best - 1 : best + 2]]).T
        rise, fall = np.diff(y) / np.diff(x)
        curvature = (fall - rise) / (x[2] - x[0])
        if not curvature < 0:
            break
        vertex = (x[0] + x[1]) / 2 - rise / (2 * curvature)
        settled = -curvature * (vertex - x[1]) ** 2 < ACCURACY * y[1]
        lopsided = max(np.diff(x)) > 4 * min(np.diff(x))
        if settled and any(summit.state is known[best] for summit in found) and not (lopsided and len(found) < 3):
            break
        vertex = round(vertex / grain) * grain
        if min(abs(x - vertex)) < grain / 2:
            vertex += grain * (1 if x[2] - x[1] > x[1] - x[0] else -1)
        if not (x[0] < vertex < x[2] and attempt(vertex)):
            break
    return max(found, key=lambda summit: sign * summit.state.force, default=Summit(top))
