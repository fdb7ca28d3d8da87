"""The gradient of a peak load, against finite differences of separate runs.

Each problem is a plate with a flaw, under either law: a confined layer that is sheared from an edge crack, or a
confined specimen that is compressed around a hole. Its soil or rock ranges from ductile to brittle. The elasticities
for the cohesion and the fracture energy must each lie between the two one-sided differences over ±3%, give or take 0.01
and 5%. A peak that is rough in a parameter has differences far apart, and then `sensitivity` must say that it is rough.
"""

import numpy as np

import frictionfield as ff
from frictionfield import analytic

from .outcome import FAILED, FLAGGED, Outcome, compared

SEEDS = 60
KEYS = ("cohesion", "fracture_energy")
CHANGE = 0.03
ROUGH = 0.1
"""The spread between a parameter's two one-sided elasticities from which no one number describes the peak."""


def _layer(random, length, pressure, cohesion, friction, poisson):
    """Returns its tables, and the displacement at which it would fail with no flaw, times its shear modulus.

    Only a layer much thicker than the process zone G G_II / Δτ² is brittle.
    """
    width, height = length * random.uniform(40, 56), length * random.uniform(10, 70)
    fixed = {"bottom": ["x", "y"], "top": ["y"], "left": ["y"], "right": ["y"]}
    return {
        "geometry": {
            "kind": "long-shear",
            "width": width,
            "height": height,
            "notch": width * random.uniform(0.12, 0.5),
        },
        "slip": {"normal": [0, 1]},
        "supports": [{"boundary": name, "fix": axes} for name, axes in fixed.items()],
        "loading": {
            "boundary": "top",
            "direction": [1, 0],
            "pressure": pressure,
            "confined_axes": ["x", "y"],
            "confined_boundaries": ["left", "right"],
        },
    }, (cohesion + pressure * np.tan(np.radians(friction))) * height


def _specimen(random, length, pressure, cohesion, friction, poisson):
    width = length * random.uniform(7, 9)
    height, radius = width * random.uniform(2, 2.4), length * random.uniform(0.7, 1.1)
    deviator = analytic.biaxial_peak(1, pressure, cohesion, friction, friction) - pressure
    hole = {"centre": [width * random.uniform(0.35, 0.65), height * random.uniform(0.45, 0.55)], "radius": radius}
    outline = {"points": [[0, 0], [width, 0], [width, height], [0, height]], "sides": ["foot", "wall", "cap", "wall"]}
    return {
        "geometry": {"kind": "polygon", **outline, "holes": [hole]},
        "slip": {"sense": "auto"},
        "supports": [
            {"boundary": "foot", "fix": ["y"]},
            {"boundary": "cap", "fix": ["y"]},
            {"point": [0, 0], "fix": ["x"]},
        ],
        "loads": [{"boundary": "wall", "pressure": pressure}],
        "loading": {"boundary": "cap", "direction": [0, -1]},
    }, deviator * (1 - poisson) / 2 * height


def problem(seed):
    """The case, and a few words on it."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    law, (flaw, body) = ("fei-choo", "plastic")[seed % 2], (("crack", _layer), ("hole", _specimen))[seed // 2 % 2]
    length, cohesion, friction = between(0.002, 0.02), between(2e4, 1e7), random.uniform(15, 35)
    residual = friction - max(random.uniform(-6, 7), 0)
    modulus, pressure, ductility = cohesion * between(200, 1500), cohesion * between(0.5, 3), between(18, 200)
    drop = cohesion + 2.5 * pressure * (np.tan(np.radians(friction)) - np.tan(np.radians(residual)))
    poisson = random.uniform(0.2, 0.35)
    tables, travel = body(random, length, pressure, cohesion, friction, poisson)
    travel = float(1.2 * travel / modulus)
    tables["loading"] |= {"path": [travel], "step": travel / random.uniform(6, 16)}
    tables["material"] = {
        "shear_modulus": modulus,
        "poisson_ratio": poisson,
        "cohesion": cohesion,
        "friction_angle": friction,
        "residual_friction_angle": residual,
        "fracture_energy": float(ductility * length * drop**2 / (3 * modulus)),
    }
    tables |= {"phase_field": {"law": law, "length": length}, "mesh": {"cells_per_length": 2.5}}
    return ff.Case.model_validate(tables), f"{law}, {flaw}, G G_II / (L Δτ²) = {ductility / 3:.0f}"


def peak_force(case, key, factor):
    """Of a run of its own, with one parameter scaled. To save time, it stops once the force has fallen by 2%."""
    material = case.material.model_copy(update={key: getattr(case.material, key) * factor})
    simulation, largest = ff.Simulation(case.model_copy(update={"material": material})), 0.0
    try:
        for row in simulation.steps():
            largest = max(largest, row["force_N"])
            if row["step"] and row["force_N"] < 0.98 * largest:
                break
    except ff.ConvergenceError:
        if not simulation.peak().located:
            raise
    return simulation.peak().force


def judge(seed):
    case, note = problem(seed)
    result = ff.sensitivity(case)
    if not result.located:
        return Outcome(FLAGGED if result.warnings else FAILED, f"{note}; no peak was located")
    # Only a warning about the derivatives excuses one that is off. Those about the mesh or the bands do not.
    warned = any("derivative" in warning for warning in result.warnings)
    agrees, errors = True, []
    for key in KEYS:
        low, high = sorted((peak_force(case, key, 1 + e) / result.peak_force - 1) / e for e in (-CHANGE, CHANGE))
        ours, slack = result.elasticities[key], 0.01 + 0.05 * max(abs(low), abs(high))
        agrees &= low - slack <= ours <= high + slack and (high - low < ROUGH or warned)
        errors.append(ours - (low + high) / 2)
        note += f"; {key} {ours:.3f} for {low:.3f} to {high:.3f}"
    return compared(
        agrees, warned, note + "; warned" * warned, max(errors, key=abs), f"elasticity, {case.phase_field.law}"
    )
