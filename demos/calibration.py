"""Recover G_II and both friction angles from synthetic shear tests at two pressures.

One curve cannot tell cohesion from friction. A second pressure can, and the softening gives G_II.
"""

from pathlib import Path

import numpy as np

from frictionfield import Experiment, Simulation, calibrate, load_case, plot

FOLDER = Path("output/calibration")
PRESSURES = [50e3, 150e3]
TRAVEL = 0.003  # m, far enough to reach the residual strength
TRUTH = {"fracture_energy": 30, "friction_angle": 20, "residual_friction_angle": 15}
START = {"fracture_energy": 42, "friction_angle": 12, "residual_friction_angle": 9}  # the keys to fit, 40% off

displacement, random = np.linspace(0, TRAVEL, 151), np.random.default_rng(0)


def strip(material, cells_per_length, pressure):
    changes = {"phase_field.length": 0.004, "mesh.cells_per_length": cells_per_length, "loading.pressure": pressure}
    changes |= {f"material.{key}": value for key, value in material.items()}
    return load_case("simple-shear", changes | {"loading.path": [TRAVEL]})


# The data are synthetic: the model itself, on a mesh four times as fine as the fit's, with 1% of noise.
# For measured curves, use `frictionfield calibrate`, or `read_experiments` in place of this loop.
experiments = []
for pressure in PRESSURES:
    curve = Simulation(strip(TRUTH, 16, pressure)).run().curve
    force = np.interp(displacement, curve["displacement_m"], curve["force_N"]) * random.normal(1, 0.01, 151)
    experiments.append(Experiment("synthetic", displacement, force, pressure))

# Each trial is a run at each pressure, and the derivatives come from sweeps of its tape.
result = calibrate(strip(TRUTH | START, 4, pressure), experiments, list(START), progress=print)

# The standard errors measure the noise. They do not cover the error of the coarser mesh.
for key, value in result.parameters.items():
    print(f"{key}: {value:.2f} ± {result.standard_errors[key]:.2f}; the synthetic data were made with {TRUTH[key]}")
print(f"{result.forward_runs} forward runs", *result.warnings, sep="\nwarning: ")
figure = plot.fit(result)
figure.suptitle("Synthetic data", fontsize=8)
print("Wrote", *plot.save(figure, FOLDER / "calibration"))
