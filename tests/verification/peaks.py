"""The peak and its gradient, for seeded random materials in a biaxial test."""

import numpy as np

from frictionfield import analytic, load_case, sensitivity

from .lines import check, within

WIDTH, HEIGHT, LENGTH = 0.02, 0.1, 0.004
KEYS = ("pressure", "cohesion", "friction_angle", "residual_friction_angle")


def random_specimen(seed):
    """(overrides, the values of `KEYS`). The path ends a tenth past the peak."""
    rng = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    cohesion, angle, poisson = log_uniform(5e3, 3e7), rng.uniform(10, 45), rng.uniform(0.15, 0.4)
    modulus, pressure = cohesion * log_uniform(100, 2000), cohesion * log_uniform(0.2, 5)
    values = pressure, cohesion, angle, angle * rng.uniform(0.55, 1)
    deviator = analytic.biaxial_peak(1, *values) - pressure
    on_plane = pressure + deviator * (1 - np.sin(np.radians(values[3]))) / 2
    drop = cohesion + on_plane * (np.tan(np.radians(angle)) - np.tan(np.radians(values[3])))
    end = 1.1 * deviator * (1 - poisson) / (2 * modulus) * HEIGHT
    overrides = {f"material.{key}": value for key, value in zip(KEYS[1:], values[1:], strict=True)} | {
        "material.shear_modulus": modulus,
        "material.poisson_ratio": poisson,
        "material.fracture_energy": log_uniform(5, 2000) * LENGTH * drop**2 / (0.75 * modulus),
        "phase_field.length": LENGTH,
        "geometry.width": WIDTH,
        "geometry.height": HEIGHT,
        "mesh.cells_per_length": 2,
        "loading.pressure": pressure,
        "loading.path": [end],
        "loading.step": end / rng.uniform(3, 30),
    }
    return overrides, np.array(values)


def errors(result, values):
    """Of the peak, and of its worst derivative. One that is nearly 0 is measured against a tenth of peak / value."""
    peak = analytic.biaxial_peak(WIDTH, *values)
    worst = 0.0
    for key, value, step in zip(KEYS, values, np.diag(1e-5 * values), strict=True):
        exact = (analytic.biaxial_peak(WIDTH, *values + step) - analytic.biaxial_peak(WIDTH, *values - step)) / 2e-5
        worst = np.maximum(worst, abs(result.gradient[key] * value - exact) / max(abs(exact), peak / 10))
    return abs(result.peak_force / peak - 1), worst


@check
def peaks(full):
    """100 seeded specimens: c of 5 kPa to 30 MPa, φ of 10° to 45°, m of 5 to 2000. The worst of each is shown."""
    seeds = range(100) if full else (1, 5, 7, 11, 31)
    cases = [(load_case("biaxial", overrides), values) for overrides, values in map(random_specimen, seeds)]
    results = [(sensitivity(case), values) for case, values in cases]
    peak, gradient = np.max([errors(result, values) for result, values in results], axis=0)
    yield within("peaks that were not located", sum(not result.located for result, _ in results), high=0)
    yield within("runs that gave up", sum(not result.completed for result, _ in results), high=0)
    yield within("error of a peak", peak, high=1e-4)
    yield within("error of a derivative for c, φ, φ_r or the pressure", gradient, high=0.01)

    overrides, values = random_specimen(31)
    result = sensitivity(load_case("biaxial", overrides | {"solver.max_iterations": 8}))
    yield within("with too few iterations for the snap: runs that gave up", not result.completed, low=1)
    yield within("with too few iterations for the snap: error of a derivative", errors(result, values)[1], high=0.01)
