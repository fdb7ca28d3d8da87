"""Factors of safety of the random slopes of `slopes.py`, in soil that softens, against Bishop's method as two bounds.

No closed form gives a factor with progressive failure. It is right if it is located, and lies between Bishop's factors
for the residual and the peak strength, with the allowances of that family.
"""

from dataclasses import replace

import numpy as np

import frictionfield as ff

from .bishop import Soil, critical
from .outcome import FAILED, Outcome, compared
from .slopes import problem

SEEDS = 20


def judge(seed):
    tables, slope, words = problem(10_000 + seed)
    random, height = np.random.default_rng([193, seed]), slope.ground[0][1] - slope.ground[-1][1]
    kept, lost, brittleness = random.uniform(0.3, 0.8), random.uniform(0.05, 0.25), 10 ** random.uniform(1.8, 3)
    length, modulus = height / 5, tables["material"]["youngs_modulus"] / 2.6

    def residual(soil):
        return Soil(kept * soil.cohesion, (1 - lost) * soil.friction_angle, soil.unit_weight)

    materials = [tables["material"], *(region["material"] for region in tables["regions"] if "material" in region)]
    for material, soil in zip(materials, (slope.upper, slope.lower), strict=False):
        last = residual(soil)
        friction = np.tan(np.radians(soil.friction_angle)) - np.tan(np.radians(last.friction_angle))
        drop = soil.cohesion - last.cohesion + soil.unit_weight * height / 2 * friction
        material |= dict(residual_cohesion=last.cohesion, residual_friction_angle=last.friction_angle)
        material |= dict(fracture_energy=brittleness * length * drop**2 / modulus)
    tables |= dict(phase_field=dict(law="plastic", length=length), mesh=dict(cells_per_length=3))

    result = ff.safety(ff.Case(**tables), bounds=False)
    high, low = (
        critical(slope)[0],
        critical(replace(slope, upper=residual(slope.upper), lower=residual(slope.lower)))[0],
    )
    note = f"{', '.join(words)}: {result.factor_of_safety:.3f}, between {low:.3f} and {high:.3f}"
    note += f"; {result.factorisations} factorisations" + "".join(f"; {warning}" for warning in result.warnings)
    if not result.located:
        return Outcome(FAILED, note)
    agrees = 0.8 * low <= result.factor_of_safety <= 1.05 * high
    return compared(agrees, bool(result.warnings), note, result.factor_of_safety / high - 1, "from the peak bound")
