"""The plastic law on seeded random soils and rocks, in coarse versions of the geotechnical cases."""

import numpy as np

from frictionfield import ConvergenceError, InputError, Simulation, load_case

from .lines import check, within

SPECIMEN = {"phase_field.law": "plastic", "mesh.aligned": False}
SURCHARGED = {"gravity": [0, -9.81], "material.density": 1900, "supports.2": {"boundary": "footing", "fix": ["x"]}}
SHAPES = {
    # The built-in case, what changes in it, L, the size of the body that strains, and the way that the path goes.
    "passive wall": ("wall", {}, 0.5, 7.5, 1),
    "active wall": ("wall", {}, 0.5, 7.5, -1),
    "footing": ("footing", SURCHARGED, 0.3, 8.0, 1),
    "anchor": ("anchor", {}, 0.2, 1.5, 1),
    "shear box": ("shear-box", {}, 2.5e-3, 0.04, 1),
    "tunnel": ("tunnel", {}, 0.8, 16.0, 1),
    "biaxial": ("biaxial", SPECIMEN, 0.01, 0.17, 1),
}


def _material(rng, log_uniform):
    """A quarter are sands, and some of the rest are undrained. Those keep some cohesion, or would end as liquids."""
    cohesion = 0.0 if rng.random() < 0.25 else log_uniform(1e3, 3e7)
    angle = 0.0 if cohesion and rng.random() < 0.15 else rng.uniform(10, 45)
    return {
        "cohesion": cohesion,
        "residual_cohesion": cohesion * rng.choice([0, rng.uniform(0.1, 1)], p=[0.5, 0.5] if angle else [0, 1]),
        "friction_angle": angle,
        "residual_friction_angle": angle * rng.choice([1, rng.uniform(0.5, 1)], p=[0.2, 0.8]),
        "dilation_angle": angle * rng.choice([0, rng.uniform(0, 1), 1], p=[0.4, 0.4, 0.2]),
        "poisson_ratio": rng.uniform(0.15, 0.45),
    }


def random_problem(seed):
    """(shape, case). The path goes well past both the elastic range and the slip that softens a band."""
    rng = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    shape = list(SHAPES)[seed % len(SHAPES)]
    (name, changes, length, size, heading), material = SHAPES[shape], _material(rng, log_uniform)
    pressure = log_uniform(2e4, max(3e5, material["cohesion"]))
    confined = {"loading.pressure": pressure, "loading.confined_axes": ["x", "y"]}
    changes = changes | {
        # Sand would heave through a footing that did not carry the surcharge too.
        "footing": {"loads": [{"boundary": name, "pressure": 1e4} for name in ("ground", "footing")]},
        "shear box": {"loads.0.pressure": pressure, "loads.1": {"boundary": "gap", "pressure": pressure}},
        "tunnel": confined | {"loading.confined_boundaries": ["hole"]},
        "biaxial": confined,
    }.get(shape, {})
    if name in ("wall", "footing", "anchor"):
        pressure = 5e4
    sines = np.sin(np.radians([material["friction_angle"], material["residual_friction_angle"]]))
    strength = material["cohesion"] + pressure * sines[0] / (1 - sines[0])
    drop = max(material["cohesion"] - material["residual_cohesion"] + pressure * (sines[0] - sines[1]), strength / 20)
    modulus = strength * log_uniform(50, 1000)
    energy = log_uniform(3, 1000) * length * drop**2 / modulus
    end = heading * (3 * size * strength / modulus + 3 * energy / drop)
    material |= {"shear_modulus": modulus, "fracture_energy": energy}
    changes |= {f"material.{key}": float(value) for key, value in material.items()}
    changes |= {"phase_field.length": length, "mesh.cells_per_length": 2}
    return shape, load_case(name, changes | {"loading.path": [end], "loading.step": abs(end) / 15})


def outcome(seed):
    """(what stopped the run or "", its factorisations, its energy error)."""
    try:
        simulation = Simulation(random_problem(seed)[1])
        summary = simulation.run().summary()
    except InputError as error:
        return f"refused: {error}", 0, 0.0
    except ConvergenceError as error:
        return f"gave up: {error}", simulation.summary()["factorisations"], 0.0
    return "", summary["factorisations"], abs(summary["energy_error"])


@check
def random_ground(full):
    """Seeds 0 to 199, in turn on two walls, a footing, an anchor, a shear box, a tunnel and a specimen, at L/h = 2."""
    stops, counts, errors = zip(*map(outcome, range(200 if full else len(SHAPES))), strict=True)
    stopped = "; ".join(f"seed {seed} {stop}" for seed, stop in enumerate(stops) if stop)
    yield within(f"runs that did not complete ({stopped or 'none'})", sum(map(bool, stops)), high=0)
    yield within("median factorisations", np.median(counts), high=500)
    yield within("most factorisations", max(counts), high=2000)
    yield within("median energy error", np.median(errors), high=0.01)
