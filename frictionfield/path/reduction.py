"""Strength reduction: the path of equilibria as the whole slip-weakening curve is divided by a rising factor F.

Past the largest F there is no equilibrium under dead loads, so F is not prescribed. Each step moves the body further
along the last step's motion, and F follows. The largest F is then located like any other peak.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from frictionfield.discrete.state import Control, State
from frictionfield.discrete.system import Setup
from frictionfield.errors import ConvergenceError
from frictionfield.path.equilibrium import Driver
from frictionfield.path.peak import Bracket, LimitPoint, locate
from frictionfield.solver.iterate import Guess, StepFailed

LEAST, MOST = 2.0**-6, 2.0**6
"""The range of F that is searched. Outside it, a slope has no strength or nothing drives it."""
TOO_NEAR, RUN_UP = 1.02, 0.8
"""A path that starts this near its largest F has no motion to follow, so it is begun again from this share of that."""
CUTS = 2
"""Stages that need more cuts than this are near collapse, so they are applied again to a stronger soil."""
RISE, SOFTENING_RISE = 0.1, 0.03
"""The most that a step is meant to raise F, as a share of it. Once the soil softens, the path to the peak matters."""
SOFTENING = 0.03
"""The most that a step may raise the largest d, until F has begun to fall."""
LEVEL = 2e-3
"""F has reached its limit when it rises by less than this many per cent for one per cent more displacement."""
MOVING = 10.0
"""A small rise is only a short step, unless the body moves this many times as far as that rise counts for."""
FALLEN, BEYOND = 0.9, 3.0
"""A peak is the last once F has fallen to this share of it, or the body has moved this many times as far."""
SHORTEST = 4.0**-5
"""Of the last step. The search gives up when one this short fails."""


class NoFactor(ConvergenceError):
    """F is outside the range that is searched."""


@dataclass(frozen=True)
class Reduction:
    setup: Setup
    states: list[State]
    """From the unsolved one to the last."""
    summit: LimitPoint
    warnings: list[str]

    def steps_to(self, state: State) -> Iterator[tuple[State, State]]:
        """The (start, end) of each step that led to a state, from the latest."""
        return reversed(list(pairwise(self.states[: self.states.index(state) + 1])))


def _staged(driver: Driver, setup: Setup, unsolved: State) -> tuple[Setup, list[State]]:
    """The stages at the true strength, or else at the least multiple of it, by twos, that carries them with ease."""
    while setup.reduction >= LEAST:
        states, cuts = [], driver.stepper.cuts
        try:
            for path in driver.start_from(setup, unsolved):
                states.append(path.state)
                if driver.stepper.cuts > cuts + CUTS:
                    break
            else:
                return setup, states
        except ConvergenceError:
            pass
        setup = replace(setup, reduction=setup.reduction / 2)
    raise NoFactor(f"the body does not carry its loads even with {1 / LEAST:g} times its strength")


def _step(driver: Driver, before: State | None, state: State, stretch: float, careful: bool) -> tuple[State, float]:
    """A step `stretch` times as long as the last, or shorter if need be; and the stretch for the next."""
    system, solver, main = driver.system, driver.newton, driver.system.loads.main
    load = state.origin(main)[0]
    change, rise = (state.z - before.z, load - before.origin(main)[0]) if before else (0 * state.z, state.force)
    most = SOFTENING_RISE if state.max_damage else RISE
    stretch, cause = min(stretch, most * state.force / max(rise, 1e-300)), ""
    least = SHORTEST * stretch
    while stretch >= least:
        guess, control = Guess(state.z + stretch * change, load + stretch * rise), Control(main, "displacement", 0.0)
        system.begin(state, control)
        control = replace(control, target=system.trial(guess.z, guess.load).displacement)
        iterations = solver.iterations
        try:
            following = solver.solve(state, control, guess, patient=stretch < 16 * least)
        except StepFailed as failure:
            cause = str(failure)
        else:
            softened = careful * (following.max_damage - state.max_damage) / SOFTENING
            if softened <= 1 or stretch < 16 * least:
                return following, 2.0 if solver.iterations - iterations <= solver.laboured and softened < 0.4 else 1.0
        driver.stepper.cuts += 1
        stretch /= 4
    raise ConvergenceError(f"no step from a factor of {state.force:.4g} converged, however short ({cause})")


def _is_over(bracket: Bracket, before: State, state: State, compliance: float) -> bool:
    top, travel = bracket.top, state.displacement - before.displacement
    if state is top:
        rise = state.force - before.force
        return travel > MOVING * compliance * rise and rise * state.displacement < LEVEL * travel * state.force
    return state.force < FALLEN * top.force or state.displacement > BEYOND * top.displacement


def reduce_strength(driver: Driver, setup: Setup, unsolved: State) -> Reduction:
    """Raises `ConvergenceError` unless it gets to the largest F."""
    setup, states = _staged(driver, setup, unsolved)
    states[-1] = state = replace(states[-1], force=setup.reduction, displacement=0.0)
    bracket, before, stretch, warnings = Bracket(None, state), None, 1.0, []
    while before is None or not _is_over(bracket, before, state, driver.system.compliance):
        if state.force > MOST:
            raise NoFactor(f"the body still stands with 1/{MOST:g} of its strength: nothing drives it to fail")
        try:
            following, stretch = _step(driver, before, state, stretch, careful=state is bracket.top)
        except ConvergenceError as error:
            if state is bracket.top:
                raise
            warnings.append(f"the solver gave up after this factor, and a larger one may lie beyond: {error}")
            break
        bracket, before, state = bracket.extended(state, following), state, following
        states.append(state)
    if bracket.top.force < TOO_NEAR * setup.reduction:
        return reduce_strength(driver, replace(setup, reduction=RUN_UP * setup.reduction), unsolved)
    summit = locate(driver.newton, bracket)
    if not summit.sides:
        warnings.append("the largest factor could not be located between steps, so it has no gradient")
    return Reduction(setup, states, summit, warnings)
