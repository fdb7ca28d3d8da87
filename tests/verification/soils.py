"""Seeded random soils and rocks, in coarse versions of the laboratory cases."""

import numpy as np

from frictionfield import ConvergenceError, InputError, Simulation, analytic, load_case

from .lines import check, within

COARSE = {
    "simple-shear": {"mesh.cells_per_length": 4, "phase_field.length": 0.004},
    "long-shear": {"mesh.cells_per_length": 2, "phase_field.length": 0.005, "geometry.width": 0.15},
    "biaxial": {"mesh.cells_per_length": 2, "phase_field.length": 0.004, "geometry.width": 0.04},
}


def random_case(seed):
    """(built-in name, overrides). Odd seeds keep the case's G_II and path, whatever that means for the material."""
    rng = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    name = list(COARSE)[seed % 3]
    cohesion, modulus, angle = log_uniform(1e2, 3e7), log_uniform(5e6, 3e10), rng.uniform(10, 45)
    residual_angle = angle * rng.choice([1, rng.uniform(0.6, 1)])
    pressure = 0.0 if rng.random() < 0.2 else log_uniform(1e4, max(1e5, 3 * cohesion))
    overrides = COARSE[name] | {
        "material.cohesion": cohesion,
        "material.shear_modulus": modulus,
        "material.poisson_ratio": rng.uniform(0.1, 0.45),
        "material.friction_angle": angle,
        "material.residual_friction_angle": residual_angle,
        "loading.pressure": pressure,
        "loading.step": 2e-4,
    }
    if seed % 2 == 0:
        peak = cohesion + pressure * np.tan(np.radians(angle))
        drop = peak - pressure * np.tan(np.radians(residual_angle))
        process_zone = log_uniform(0.05, 5)
        slip = process_zone * drop / modulus
        end = 0.5 * peak / modulus + 4 * slip
        overrides |= {"material.fracture_energy": drop * slip, "loading.path": [end], "loading.step": end / 20}
    return name, overrides


@check
def soils(full):
    """50 seeded coarse runs: c of 0.1 kPa to 30 MPa, φ of 10° to 45°, G of 5 MPa to 30 GPa, a fifth unconfined."""
    refused, untrue, failed, off, left = 0, 0, [], 0.0, 0.0
    for seed in range(50) if full else (0, 3, 4, 5, 8, 9, 10, 14, 15, 19, 20, 22, 28, 29, 35, 38, 40):
        name, overrides = random_case(seed)
        material = {key.split(".")[1]: value for key, value in overrides.items() if key.startswith("material.")}
        angles = material["friction_angle"], material["residual_friction_angle"]
        friction, pressure = np.tan(np.radians(angles)), overrides["loading.pressure"]
        peak = material["cohesion"] + pressure * friction[0]
        residual = pressure * friction[1]
        if name == "biaxial":
            residual = analytic.biaxial_residual(1, pressure, angles[1])
            peak = analytic.biaxial_peak(1, pressure, material["cohesion"], *angles)
            pressure += (peak - pressure) * (1 - np.sin(np.radians(angles[1]))) / 2
        try:
            simulation = Simulation(load_case(name, overrides)).run()
        except InputError as error:
            toughness = material.get("fracture_energy", 30) * (2 / 3 if name == "biaxial" else 1)
            drop = material["cohesion"] + pressure * (friction[0] - friction[1])
            bound = analytic.length_bound(toughness, material["shear_modulus"], drop)
            refused += 1
            untrue += not ("phase_field.length" in str(error) and overrides["phase_field.length"] > bound)
        except ConvergenceError:
            failed.append(f"{name} with φ_r = {angles[1]:.0f}°")
        else:
            width = simulation.case.geometry.width
            if seed % 2 == 0:
                left = max(left, abs(simulation.force / width - residual) / (peak - residual))
            if name != "long-shear" and simulation.curve["max_damage"][-1] > 0:
                off = max(off, abs(simulation.peak().force / width / peak - 1))
    yield within(f"runs that gave up ({'; '.join(failed) or 'none'})", len(failed), high=0)
    yield within(f"untrue input errors, of {refused}", untrue, high=0)
    yield within("largest error of a peak that has a closed form", off, high=0.005)
    yield within("largest error of a residual that was reached, over the drop", left, high=0.02)
