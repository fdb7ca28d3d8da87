"""Back-analysis: the value of one key of a case at which the factor of safety F is 1.

This is a search for a root, in which each trial is a whole strength reduction. For a material key the adjoint gives
dF/dx with each trial, so the first step is Newton's and the later ones use inverse Hermite interpolation. For any other
key the first step is a secant, and the later ones use inverse quadratic interpolation. Where F falls as x rises, x
drives the slide, and 1 / F is interpolated instead, since that is nearly linear in a load. Once the root is bracketed,
a step that would leave the bracket is replaced by bisection.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import KroghInterpolator

from frictionfield.analysis.strength_reduction.safety import Safety, safety
from frictionfield.analysis.strength_reduction.unknown import Unknown
from frictionfield.case.schema import Case
from frictionfield.errors import ConvergenceError, InputError
from frictionfield.preprocess.case_file import for_safety, override

MOST_RUNS = 10
NEAR, LAST_STEP, AT_ONE = 5e-3, 0.02, 2e-4
"""The search ends with a step that is not run, once F is within `NEAR` of 1 and that step changes x by less than the
share `LAST_STEP`; or once F is within `AT_ONE`, which is about as finely as a run gives it."""
SECANT = 0.25
"""The share by which x changes for the second trial, if the first has no derivative."""
FLAT = 1e-3
"""F does not depend on x if it changes by less than this many per cent for one per cent of x."""
REACH = 10.0
"""A step beyond the trials makes x at most this many times as large."""
SOME_COHESION = 1e3
"""The second trial, in Pa, for a cohesion of 0. At 0 the skin of a face slides, whose F has no derivative in c."""
STRENGTHS = ("cohesion", "friction_angle", "tensile_strength", "cohesion_gradient")
"""Lowering one of these may draw the surface to ground that it does not yet cross, though dF/dx is 0."""


@dataclass(frozen=True)
class BackAnalysis:
    """The value of a key at which the factor of safety is 1. Numbers are SI, and angles are degrees."""

    key: str
    """The key that was solved for, as it was given."""
    value: float | list[float]
    """Its value at F = 1. This is a list for a vector such as `seismic.coefficient`."""
    case: Case
    """The case with that value."""
    trials: list[tuple[float | list[float], float]]
    """The value and the factor of safety of each run, the first of which is the case as it was given."""
    result: Safety
    """The last run, whose factor is within 0.5% of 1. It has the slip surface at failure, and the `warnings`."""


@dataclass(frozen=True)
class _Trial:
    x: float
    factor: float
    slope: float | None

    @property
    def flat(self) -> bool:
        return self.slope is not None and abs(self.slope * (self.x or 1e12)) < FLAT * self.factor


def _interpolated(trials: list[_Trial]) -> float | None:
    """The x at which F = 1, by inverse interpolation among the trials that are nearest to it. None if F is flat."""
    best = sorted((each for each in trials if not each.flat), key=lambda each: abs(np.log(each.factor)))
    if not best:
        return None
    first, *others = best[:3] if best[0].slope is None else best[:2]
    others = [
        each
        for each in others
        if abs(each.factor / first.factor - 1) > FLAT * abs(each.x - first.x) / abs(each.x or first.x)
    ]
    if first.slope is None and not others:
        return None
    slope = first.slope or (others[0].factor - first.factor) / (others[0].x - first.x)
    power = 1.0 if slope * (first.x or 1) > 0 else -1.0
    nodes: list[float] = []
    values: list[float] = []
    for each in {each.factor: each for each in (first, *others)}.values():
        known = [each.x] if each.slope is None else [each.x, 1 / (power * each.factor ** (power - 1) * each.slope)]
        nodes += [each.factor**power] * len(known)
        values += known
    x = float(KroghInterpolator(nodes, values)(1.0))
    linear = first.x + (1 - first.factor**power) / (power * first.factor ** (power - 1) * slope)
    if not 1 / 3 < (x - first.x) / (linear - first.x or 1e-300) < 3:  # A polynomial can swing wide outside its nodes.
        x = linear
    if len(trials) == 1 and power > 0 and x * first.x < 0 and first.slope:
        # F is concave in a strength, so Newton's step overshoots 0. A power law through this trial does not.
        return first.x * first.factor ** (-first.factor / (first.slope * first.x))
    return x


def _refusal(unknown: Unknown, x: float) -> str | None:
    try:
        unknown.case_at(x)
    except InputError as error:
        return str(error)
    return None


def _admissible(unknown: Unknown, inside: float, wanted: float) -> float:
    """`wanted`, or else the last value on the way there from `inside` that the case accepts."""
    if not _refusal(unknown, wanted):
        return wanted
    for _ in range(30):
        middle = (inside + wanted) / 2
        inside, wanted = (inside, middle) if _refusal(unknown, middle) else (middle, wanted)
    rounded = 0.0 if inside * wanted <= 0 else float(f"{inside:.5g}")
    return inside if _refusal(unknown, rounded) else rounded


def _next(unknown: Unknown, trials: list[_Trial]) -> float:
    """The next value to try. It raises `InputError` if there is no admissible one that could give F = 1."""
    best, x = min(reversed(trials), key=lambda each: round(abs(np.log(each.factor)), 4)), _interpolated(trials)
    beyond = [each for each in trials if (each.factor - 1) * (best.factor - 1) < 0]
    if beyond:
        other = min(beyond, key=lambda each: abs(each.x - best.x))
        near = min((each for each in trials if each not in beyond), key=lambda each: abs(each.x - other.x))
        return x if x is not None and (x - near.x) * (x - other.x) < 0 else (near.x + other.x) / 2
    failure = f"no admissible value of {unknown.key} gives F = 1. F is {best.factor:.3f} at {unknown.shown(best.x)}"
    if x is None and len(trials) == 1 and best.slope is None:
        x = best.x * (1 + SECANT if not _refusal(unknown, best.x * (1 + SECANT)) else 1 - SECANT)
    elif x is None and unknown.name in STRENGTHS and best.factor > 1 and best.x > 0:
        x = best.x / 4 if len(trials) < 3 else 0.0
    elif x is None and unknown.name == "cohesion" and best.factor < 1 and len(trials) == 1 and not best.x:
        x = SOME_COHESION
    if x is None or not x and not best.x:
        raise InputError(f"{failure}, and does not depend on it there")
    if best.x:
        x = float(np.clip(x, -REACH * abs(best.x), REACH * abs(best.x)))
    allowed = _admissible(unknown, best.x, x)
    if allowed != x and abs(allowed - best.x) <= 1e-4 * abs(best.x):
        raise InputError(f"{failure}, and it can go no further:\n{_refusal(unknown, allowed + 1e-3 * (x - allowed))}")
    return allowed


def back_analysis(
    case: Case | str | Path,
    key: str,
    *,
    first: Safety | None = None,
    progress: Callable[[str], None] = lambda message: None,
) -> BackAnalysis:
    """Finds the value of one key of a case at which its factor of safety is 1, while all other keys stay as they are.

    This gives the strength that a slope had when it failed, or the seismic coefficient at which it yields. `key` is
    dotted, as for `load_case`: for example `material.cohesion`, `regions.0.friction_angle`, `loads.0.pressure`,
    `water.table` if that is level, or `seismic.coefficient`. A vector keeps its direction. The search starts from the
    case's own value, and usually takes three to five runs of `safety`. If you have already run `safety` on the case,
    give its result as `first` to save one. `progress` is called with a line of text before each run.

    It raises `InputError` if no value that the case accepts gives F = 1, and `ConvergenceError` if a run fails, or if
    ten runs do not find the value. Under MPI, every rank calls it.
    """
    unknown = Unknown(for_safety(case), key)
    trials: list[_Trial] = []
    x, result = unknown.start, first
    for run in range(1, MOST_RUNS + 1):
        where = f"{unknown.key} = {unknown.shown(x)}"
        so_far = "".join(f"\nF is {each.factor:.4f} at {unknown.shown(each.x)}" for each in trials)
        if result is None:
            progress(f"Run {run} of the search for F = 1, at {where}...")
            try:
                result = safety(override(unknown.case_at(x), {"random": []}), bounds=False)
            except ConvergenceError as error:
                raise ConvergenceError(f"the search for F = 1 found no factor at {where}: {error}{so_far}") from error
        if not result.located:
            raise ConvergenceError(f"the search for F = 1 found only a lower bound on F at {where}{so_far}")
        trials.append(_Trial(x, result.factor_of_safety, unknown.derivative(result)))
        miss = abs(result.factor_of_safety - 1)
        following = x if miss < AT_ONE else _next(unknown, trials)
        if miss < NEAR and abs(following - x) <= LAST_STEP * abs(x):
            tried = [(unknown.value(each.x), each.factor) for each in trials]
            return BackAnalysis(key, unknown.value(following), unknown.case_at(following), tried, result)
        x, result = following, None
    last = f"\nF is {trials[-1].factor:.4f} at {unknown.shown(trials[-1].x)}"
    raise ConvergenceError(f"{MOST_RUNS} runs did not find the {unknown.key} at which F = 1:{so_far}{last}")
