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

from frictionfield.analysis.strength_reduction.model import Weakening
from frictionfield.case.random import Random
from frictionfield.discrete.assembly import Array
from frictionfield.errors import ConvergenceError, InputError
from frictionfield.path.reduction import RUN_UP, Reduction

MOST_RUNS = 20
CLOSE = 5e-3
"""The search ends when ln F is this near to 0, and the index moves by less than this share."""
FOLLOWERS = {"cohesion": ("residual_cohesion",), "friction_angle": ("residual_friction_angle", "dilation_angle")}
"""These keep their ratio to a random peak value, so that they stay below it."""
LEAST_SHARE = 0.01
"""Of its mean. A normal parameter that has to fall further than this needs another distribution."""
BLOCK = 2_000_000
"""The correlations that are held at once."""


@dataclass(frozen=True)
class Reliability:
    """The dictionaries go by the `key` of each `[[random]]`."""

    index: float
    probability_of_failure: float
    shares: dict[str, float]
    """Of the variance of ln F at the design point. They add up to 1."""
    design_point: dict[str, float]
    """Each parameter there, over its mean. For a field, that is averaged by where it matters."""
    variables: int
    runs: int
    converged: bool


class _Variable:
    def __init__(self, model: Weakening, number: int, given: Random) -> None:
        case, parameters = model.case, model.system.parameters
        self.given, self._domain = given, model.system.domain
        if given.region is None:
            others = {each.region for each in case.random if each.name == given.name and each.region is not None}
            others |= {k for k, region in enumerate(case.regions) if given.name in region.material}
            self._inside = ~np.isin(parameters.owner, list(others))
        else:
            self._inside = parameters.owner == given.region
        material = case.material if given.region is None else case.material_in(case.regions[given.region])
        if not getattr(material, given.name) or not self._domain.any(self._inside):
            raise InputError(f"random.{number}.key: {given.key} is 0 or unused in this case, so it cannot vary")
        self.columns = [model.column(name) for name in (given.name, *FOLLOWERS.get(given.name, ()))]
        self._places: Array | None = None
        if given.correlation_length:
            places = np.column_stack([parameters.evaluate(x) for x in fd.SpatialCoordinate(self._domain.mesh)])
            self._places = 2 * places[self._inside] / given.correlation_length
        self.size = 1 if self._places is None else int(self._domain.sum(self._inside))
        self.g = np.zeros(len(self._inside))

    def factor(self) -> tuple[Array, Array]:
        """On the mean at each point, and the derivative of its logarithm in g."""
        variation = self.given.variation
        if self.given.distribution == "lognormal":
            spread = np.sqrt(np.log1p(variation**2))
            return np.exp(self._inside * (spread * self.g - spread**2 / 2)), spread * self._inside
        factor = 1 + variation * self.g
        if self._domain.any(factor < LEAST_SHARE):
            raise ConvergenceError(f"{self.given.key} would have to fall to 0; give it a lognormal distribution")
        return factor, variation * self._inside / factor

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


def _table(model: Weakening, variables: list[_Variable]) -> tuple[Array, Array]:
    """Before and after what follows from the parameters, such as the weight of the ground above, is brought in line."""
    scaled = model.table.copy()
    for variable in variables:
        scaled[:, variable.columns] *= variable.factor()[0][:, None]
    return scaled, model.table + model.system.parameters.with_effects(scaled - model.table)


def reliability(
    model: Weakening, found: Reduction, weight: Array, warnings: list[str], progress: Callable[[str], None]
) -> Reliability:
    """`found` is the run at the means, and `weight` its derivative. The search starts from there."""
    variables = [_Variable(model, number, given) for number, given in enumerate(model.case.random)]
    total, parameters, scaled = model.system.domain.sum, model.system.parameters, model.table
    for variable in variables:  # A lognormal parameter's mean is above its median.
        factor, slope = variable.factor()
        variable.g = -np.log(factor) / np.where(slope > 0, slope, 1)
    index = np.inf
    for runs in count(1):
        if not found.summit.sides:
            raise ConvergenceError("a factor on the way to the design point could not be located")
        margin = np.log(found.summit.force)
        slopes = [
            sum(parameters.direct(weight, column) * scaled[:, column] for column in each.columns)
            * each.factor()[1]
            / found.summit.force
            for each in variables
        ]
        directions = [each.correlated(slope) for each, slope in zip(variables, slopes, strict=True)]
        variances = np.array([total(slope * each) for slope, each in zip(slopes, directions, strict=True)])
        spread = np.sqrt(variances.sum())
        if not spread > 1e-3 * CLOSE:
            raise InputError("random: the factor of safety does not depend on these parameters")
        at_median = margin - sum(total(slope * each.g) for slope, each in zip(slopes, variables, strict=True))
        last, index = index, at_median / spread
        converged = abs(margin) < CLOSE and abs(index - last) < CLOSE * max(abs(index), 1)
        if converged or runs == MOST_RUNS:
            break
        for variable, direction in zip(variables, directions, strict=True):
            variable.g = -index * direction / spread
        progress(f"The reliability index is about {index:.3f}; again at that design point...")
        scaled, table = _table(model, variables)
        found = model.run(table, start=RUN_UP)  # F is about 1 there.
        weight = model.derivative(found)
    if not converged:
        warnings.append(
            f"the design point was not found in {runs} runs: the last two indices are {last:.3f} and {index:.3f}. "
            "Several surfaces may compete"
        )
    keys = [variable.given.key for variable in variables]
    points = [total(abs(s) * v.factor()[0]) / (total(abs(s)) + 1e-300) for s, v in zip(slopes, variables, strict=True)]
    return Reliability(
        float(index),
        float(ndtr(-index)),
        dict(zip(keys, (variances / variances.sum()).tolist(), strict=True)),
        dict(zip(keys, points, strict=True)),
        sum(variable.size for variable in variables),
        runs,
        bool(converged),
    )
