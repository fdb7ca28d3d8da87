"""Factors of safety: published slopes, softening, gradients and the probability of failure.

The published figures are Griffiths and Lane's (1999), Giam and Donald's (1989, ACADS) and Arai and Tagyo's (1985), as
quoted in the verification pages of xslope 1.1.1.
"""

import numpy as np

from frictionfield import load_case, safety

from .lines import Line, check, near, sized, within
from .plastic import NO_SOFTENING


def soil(cohesion, angle, weight, dilates):
    """From kPa, degrees and kN/m³."""
    return dict(cohesion=1e3 * cohesion, friction_angle=angle, dilation_angle=angle * dilates, density=weight / 9.81e-3)


def section(ground, base, length, material, layers=()):
    """A slope over a fixed base, with rollers on its sides. Each layer is a polygon and its material."""
    points = [[ground[-1][0], base], *ground[::-1], [ground[0][0], base]]
    return (
        NO_SOFTENING
        | sized(length, 3, **material)
        | {
            "geometry.points": points,
            "geometry.sides": ["back", *[""] * (len(ground) - 1), "back", "base"],
            "regions": [{"polygon": polygon, "material": own} for polygon, own in layers],
        }
    )


def published(dilates, coarser=1):
    """By name: the changes to `embankment`, the published factor, and the limit with ψ = φ."""

    def of(*values):
        return soil(*values, dilates)

    first, benches = NO_SOFTENING | sized(0.75 * coarser, 3, **of(10, 20, 20)), [[0, 20], [20, 20], [40, 10], [60, 10]]
    acads, stronger = [[20, 25], [30, 25], [50, 35], [70, 35]], [([[0, 0], [60, 0], [60, 10], [0, 10]], of(100, 0, 20))]
    middle = [[20, 20], [70, 20], [70, 31], [54, 31], [50, 29], [40, 27], [30, 25], [20, 25]]
    lowest = [[20, 20], [70, 20], [70, 24], [52, 24], [40, 27], [30, 25], [20, 25]]
    bank, seam = [[20, 27.75], [43, 27.75], [67.5, 40], [84, 40]], [[20, 26.5], [84, 26.5], [84, 27], [20, 27]]
    cases = {"Griffiths and Lane 1": (first, 1.38, 0.03)}
    if dilates:  # With φ = 0 there is nothing to dilate.
        for name, layers, factor in ("even", (), 1.45), ("strong base", stronger, 2.03):
            cases[f"their 4, {name}"] = section(benches, 0, 1.5, of(50, 0, 20), layers), factor, 0.03
    for level, factor in (10, 1.85), (3, 1.30), (0, 1.40):
        wet = {"material.density": 19.6 / 9.81e-3, "material.cohesion": 9.8e3, "water.table": level}
        cases[f"their 5, water at {level} m"] = first | wet, factor, 0.03
    layered = [(middle, of(5.3, 23, 19.5)), (lowest, of(7.2, 20, 19.5))]
    return cases | {
        "ACADS 1(a)": (section(acads, 20, 0.9, of(3, 19.6, 20)), 1.0, 0.03),
        "ACADS 1(c)": (section(acads, 20, 0.9, of(0, 38, 19.5), layered), 1.39, 0.03),
        "ACADS 3(a)": (section(bank, 20, 1.2, of(28.5, 20, 18.84), [(seam, of(0, 10, 18.84))]), 1.255, 0.05),
        "Arai and Tagyo": (section([[0, 15], [18, 15], [48, 35], [66, 35]], 0, 1.8, of(41.65, 15, 18.82)), 1.404, 0.03),
    }


def analysed(changes, bounds=False):
    return safety(load_case("embankment", changes), bounds=bounds)


@check
def published_slopes(full):
    """Nothing softens. L/h = 3, with h from 0.25 to 0.6 m."""
    for dilates in True, False:
        cases = published(dilates, 1 if full else 2)
        for name in cases if full else ("Griffiths and Lane 1", "their 5, water at 3 m"):
            changes, factor, limit = cases[name]
            found = analysed(changes).factor_of_safety
            yield near(f"{name}, ψ = {'φ' if dilates else 0}", found, factor, limit if dilates else 0.06)


@check
def progressive_failure(full):
    """The built-in embankment, at L = 1.5 m."""
    length = 1.5
    result = analysed(sized(length, 3), bounds=True)
    factor, peak, residual = result.factor_of_safety, result.at_peak_strength, result.at_residual_strength
    yield Line("factor", factor, f"bounds: {residual:.3f} and {peak:.3f}", "between", residual < factor < peak)
    yield within("warnings", len(result.warnings), high=0)
    yield near("with half of L and h", analysed(sized(length / 2, 3)).factor_of_safety, factor, 0.02)
    yield near("with 1,000 times G_II", analysed(sized(length, 3, fracture_energy=5e5)).factor_of_safety, peak, 0.002)
    brittle = analysed(sized(length, 3, fracture_energy=10))
    yield within("with G_II = 10 J/m²", brittle.factor_of_safety, round(residual, 3), round(factor, 3))
    yield within("its warnings of L", sum("phase_field.length" in each for each in brittle.warnings), 1, 1)


@check
def safety_gradient(full):
    """With no softening and no dilation, c ∂F/∂c + tan φ ∂F/∂tan φ = F. Differences are over ±8%."""
    size = sized(1.5, 2)
    result = analysed(size | NO_SOFTENING | {"material.dilation_angle": 0})
    slopes = result.gradient
    total = 1e4 * slopes["cohesion"] + np.degrees(slopes["friction_angle"]) * np.sin(np.radians(40)) / 2
    yield near("the identity", total, result.factor_of_safety, 0.01)

    layer = {"polygon": [[0, 0], [32, 0], [32, 2], [0, 2]], "material": {"cohesion": 8e3}}
    wet = size | {"water.table": 3, "regions": [layer], "material.dilation_angle": 15}
    result = analysed(wet)
    slopes = {f"material.{key}": value for key, value in result.gradient.items()}
    slopes["regions.0.material.cohesion"] = result.region_gradients[0]["cohesion"]
    values = {"regions.0.material.cohesion": 8e3, "material.friction_angle": 20, "material.cohesion": 1e4}
    for key, value in values.items():
        up, down = (analysed(wet | {key: value * k}).factor_of_safety for k in (1.08, 0.92))
        yield near(f"softening, with water: {key}", slopes[key], (up - down) / (0.16 * value), 0.02)


@check
def probability_of_failure(full):
    """The embankment in undrained clay, c = 45 kPa with a variation of 0.3. F is proportional to a uniform c."""
    clay = NO_SOFTENING | sized(1.2, 3, cohesion=45e3, friction_angle=0, dilation_angle=0)
    random = {"key": "cohesion", "variation": 0.3}
    for distribution in "normal", "lognormal":
        result = analysed(clay | {"random": [random | {"distribution": distribution}]})
        mean, spread = result.factor_of_safety, np.sqrt(np.log(1 + 0.3**2))
        exact = (1 - 1 / mean) / 0.3 if distribution == "normal" else np.log(mean) / spread - spread / 2
        yield near(f"{distribution}: reliability index", result.reliability.index, exact, 0.02)
    yield near("a field correlated over 100 km", _field(clay, random, 1e5).index, exact, 0.02)
    field = _field(clay, random, [20, 4])
    yield within("a field correlated over 20 by 4 m: index", field.index, low=round(exact, 3), reference="higher")
    yield within("its variables", field.variables, low=1000)
    yield within("its runs, to convergence", field.runs if field.converged else np.inf, high=20)


def _field(clay, random, length):
    return analysed(clay | {"random": [random | {"correlation_length": length}]}).reliability
