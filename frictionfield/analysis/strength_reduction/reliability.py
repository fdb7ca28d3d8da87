"""The probability of failure, by the first-order reliability method (FORM).

Each random parameter is its mean times a function of a standard Gaussian g: one number, or a field with a value at each
point. The design point is the most probable g at which F = 1. Hasofer, Lind, Rackwitz and Fiessler's iteration finds it
from the gradient of ln F, which one sweep gives for all of g. It needs only products with g's correlation matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import firedrake as fd
import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from frictionfield.analysis.strength_reduction.model import StrengthReduction
from frictionfield.case.material import GROUND_KEYS
from frictionfield.case.random import Random
from frictionfield.discrete.assembly import Array
from frictionfield.errors import ConvergenceError, InputError
from frictionfield.path.reduction import RUN_UP, Reduction

MOST_RUNS = 20
CLOSE = 5e-3
"""The search ends when ln F is this near to 0, and the index moves by less than this share."""
FOLLOWERS = {
    "cohesion": ("residual_cohesion",),
    "friction_angle": ("residual_friction_angle", "dilation_angle"),
    "density": ("saturated_density",),
}
"""These keep their ratio to a random parameter: a residual strength stays below the peak, and the same soil is heavier
or lighter on both sides of the water table."""
POSITIVE = ("density", "saturated_density", "fracture_energy")
"""The random parameters that are not strengths. The ground is never analysed without these."""
LEAST_SHARE = 0.01
"""A parameter below this share of its mean has all but vanished. A normal distribution does not describe it there."""
BLOCK = 2_000_000
"""The number of entries of the correlation matrix that are held in memory at once."""


@dataclass(frozen=True)
class Reliability:
    """The result of FORM. The dictionaries go by the `key` of each `[[random]]`."""

    index: float
    """Hasofer and Lind's β. It is infinite if the ground stands even without its random strengths."""
    probability_of_failure: float
    """The first-order probability that F is below 1, which is Φ(-β)."""
    shares: dict[str, float]
    """Each parameter's share of the variance of ln F at the design point. The shares add up to 1."""
    design_point: dict[str, float]
    """Each parameter at the design point, over its mean. A field is averaged, with the sensitivity of F as the
    weight."""
    variables: int
    """The number of random variables: one for a uniform parameter, and one for each material point of a field."""
    runs: int
    """The number of strength reductions that the search used, with that at the means."""
    converged: bool
    """Whether the search found the design point."""


class _Variable:
    """One of `[[random]]`, with its standard Gaussian `g` at each material point."""

    def __init__(self, model: StrengthReduction, number: int, given: Random) -> None:
        case, parameters = model.case, model.system.parameters
        self.given, self._domain = given, model.system.domain
        if given.region is None:
            others = {each.region for each in case.random if each.name == given.name and each.region is not None}
            others |= {k for k, region in enumerate(case.regions) if given.name in region.material}
            self._inside = ~np.isin(parameters.owner, list(others))
        else:
            self._inside = parameters.owner == given.region
        names = (given.name, *FOLLOWERS.get(given.name, ()))
        self.columns = [model.column(name) for name in names if name not in GROUND_KEYS or name in case.ground_keys]
        material = case.material if given.region is None else case.material_in(case.regions[given.region])
        stated = getattr(material, given.name) or getattr(material, f"{given.name}_gradient", None)
        if not stated or not self._domain.any(self._inside):
            raise InputError(f"random.{number}.key: {given.key} is 0 or unused in this case, so it cannot vary")
        self._places: Array | None = None
        if given.correlation_length:
            places = np.column_stack([parameters.evaluate(x) for x in fd.SpatialCoordinate(self._domain.mesh)])
            self._places = 2 * places[self._inside] / given.correlation_length
        self.size = 1 if self._places is None else int(self._domain.sum(self._inside))
        self.g = np.zeros(len(self._inside))
        self._held_back = False

    def factor(self) -> tuple[Array, Array]:
        """The factor on the parameter's mean at each point, and the derivative of its logarithm with respect to g."""
        variation = self.given.variation
        if self.given.distribution == "lognormal":
            spread = np.sqrt(np.log1p(variation**2))
            return np.exp(self._inside * (spread * self.g - spread**2 / 2)), spread * self._inside
        factor = 1 + variation * self.g
        if self._domain.any(factor < LEAST_SHARE):
            raise ConvergenceError(f"{self.given.key} would have to fall to 0; give it a lognormal distribution")
        return factor, variation * self._inside / factor

    def vanishes(self) -> bool:
        """Whether `g` takes the parameter below `LEAST_SHARE` of its mean anywhere."""
        if self.given.distribution == "lognormal":
            return self._domain.any(self.factor()[0] < LEAST_SHARE)
        return self._domain.any(1 + self.given.variation * self.g < LEAST_SHARE)

    def hold_back(self) -> None:
        """Stops a step that takes a normal parameter past 0 just short of it, since the step may only have overshot.

        If the next step points past 0 as well, the design point does lie there, and `factor` raises.
        """
        self._held_back = self.given.distribution == "normal" and self.vanishes() and not self._held_back
        if self._held_back:
            self.g = np.maximum(self.g, (2 * LEAST_SHARE - 1) / self.given.variation)

    def remove_from(self, table: Array) -> None:
        """Sets the parameter, and those that follow it, to 0 wherever it is random."""
        table[:, self.columns] *= ~self._inside[:, None]

    def correlated(self, values: Array) -> Array:
        """The product with the correlation matrix, exp(-2 distance / correlation_length)."""
        if self._places is None:
            return np.asarray(self._domain.sum(values) * self._inside)
        parts = self._domain.comm.allgather((self._places, values[self._inside]))
        places, sources = map(np.concatenate, zip(*parts, strict=True))
        blocks = np.array_split(self._places, 1 + len(self._places) * len(places) // BLOCK)
        product = np.zeros_like(values)
        product[self._inside] = np.concatenate([np.exp(-cdist(block, places)) @ sources for block in blocks])
        return product


def _table(model: StrengthReduction, variables: list[_Variable]) -> tuple[Array, Array]:
    """The table with each random parameter scaled, and that table with what follows, such as the overburden."""
    scaled = model.table.copy()
    for variable in variables:
        scaled[:, variable.columns] *= variable.factor()[0][:, None]
    return scaled, model.table + model.system.parameters.with_effects(scaled - model.table)


def _factor_without(model: StrengthReduction, variables: list[_Variable], progress: Callable[[str], None]) -> float:
    """F with every random strength at 0, which no realisation can fall below. It is 0 if there is no such bound."""
    if any(variable.given.name in POSITIVE for variable in variables):
        return 0.0
    progress(f"Again without {_listed(variables)}, to see whether the ground can fail at all...")
    table = model.table.copy()
    for variable in variables:
        variable.remove_from(table)
    try:
        found = model.run(table, start=RUN_UP)
    except ConvergenceError:
        return 0.0
    return found.factor if found.located else 0.0


def _listed(variables: list[_Variable]) -> str:
    return " and ".join(variable.given.key for variable in variables)


def reliability(
    model: StrengthReduction, found: Reduction, weight: Array, warnings: list[str], progress: Callable[[str], None]
) -> Reliability:
    """Searches for the design point, starting from `found`, the run at the means, whose derivative is `weight`.

    Raises ConvergenceError if there is no index to give. Notes for the user are added to `warnings`.
    """
    variables = [_Variable(model, number, given) for number, given in enumerate(model.case.random)]
    total, parameters, scaled = model.system.domain.sum, model.system.parameters, model.table
    for variable in variables:  # A lognormal parameter's mean is above its median.
        factor, slope = variable.factor()
        variable.g = -np.log(factor) / np.where(slope > 0, slope, 1)
    keys, size = [variable.given.key for variable in variables], sum(variable.size for variable in variables)
    index, bounded = np.inf, False
    for runs in count(1):
        if not found.located:
            raise ConvergenceError("a factor on the way to the design point could not be located")
        margin = np.log(found.factor)
        slopes = [
            sum(parameters.direct(weight, column) * scaled[:, column] for column in each.columns)
            * each.factor()[1]
            / found.factor
            for each in variables
        ]
        directions = [each.correlated(slope) for each, slope in zip(variables, slopes, strict=True)]
        variances = np.array([total(slope * each) for slope, each in zip(slopes, directions, strict=True)])
        spread = np.sqrt(variances.sum())
        flat = not spread > 1e-3 * CLOSE
        if not flat:
            at_median = margin - sum(total(slope * each.g) for slope, each in zip(slopes, variables, strict=True))
            last, index = index, at_median / spread
            converged = abs(margin) < CLOSE and abs(index - last) < CLOSE * max(abs(index), 1)
            if converged or runs == MOST_RUNS:
                break
            for variable, direction in zip(variables, directions, strict=True):
                variable.g = -index * direction / spread
        if not bounded and margin > 0 and (flat or any(variable.vanishes() for variable in variables)):
            bounded = True
            if (least := _factor_without(model, variables, progress)) > 1:
                warnings.append(
                    f"the slope stands without {_listed(variables)}: its factor of safety is then {least:.3f}, so no "
                    "value of the random parameters makes it fail"
                )
                return Reliability(
                    np.inf, 0.0, dict.fromkeys(keys, 0.0), dict.fromkeys(keys, 0.0), size, runs + 1, True
                )
        if flat:
            raise ConvergenceError(
                f"at F = {found.factor:.3f} the factor of safety does not depend on {_listed(variables)}, so "
                "the search has no direction in which to look for failure"
            )
        for variable in variables:
            variable.hold_back()
        progress(f"The reliability index is about {index:.3f}; again at that design point...")
        scaled, table = _table(model, variables)
        found = model.run(table, start=RUN_UP)  # F is about 1 there.
        weight = model.derivative(found)
    if not converged:
        warnings.append(
            f"the design point was not found in {runs} runs: the last two indices are {last:.3f} and {index:.3f}. "
            "Several surfaces may compete"
        )
    points = [total(abs(s) * v.factor()[0]) / (total(abs(s)) + 1e-300) for s, v in zip(slopes, variables, strict=True)]
    return Reliability(
        float(index),
        float(ndtr(-index)),
        dict(zip(keys, (variances / variances.sum()).tolist(), strict=True)),
        dict(zip(keys, points, strict=True)),
        size,
        runs + bounded,
        bool(converged),
    )
