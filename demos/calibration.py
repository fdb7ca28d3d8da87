"""Recover G_II and both friction angles from synthetic shear tests at two pressures.

Usage: python demos/calibration.py [FOLDER] [--quick]
"""

import sys
from pathlib import Path

import numpy as np

from frictionfield import Experiment, Simulation, calibrate, load_case, plot

quick, arguments = "--quick" in sys.argv, [word for word in sys.argv[1:] if word != "--quick"]
folder = Path(arguments[0] if arguments else "output/calibration")

truth = {"fracture_energy": 30, "friction_angle": 20, "residual_friction_angle": 15}
start = truth | {"fracture_energy": 42} | ({} if quick else {"friction_angle": 12, "residual_friction_angle": 9})
displacement, random = np.linspace(0, 0.001 if quick else 0.003, 151), np.random.default_rng(0)


def strip(material, cells_per_length, pressure):
    changes = {"phase_field.length": 0.004, "mesh.cells_per_length": cells_per_length, "loading.pressure": pressure}
    changes |= {f"material.{key}": value for key, value in material.items()}
    return load_case("simple-shear", changes | {"loading.path": [displacement[-1]]})


# The data are synthetic: the model itself, on a mesh four times as fine as the fit's, with 1% of noise.
# For measured curves, use `frictionfield calibrate`, or `read_experiments` in place of this loop.
experiments = []
for pressure in [50e3] if quick else [50e3, 150e3]:
    curve = Simulation(strip(truth, 16, pressure)).run().curve
    force = np.interp(displacement, curve["displacement_m"], curve["force_N"]) * random.normal(1, 0.01, 151)
    experiments.append(Experiment("synthetic", displacement, force, pressure))

# Start 40% off. Each trial is a run at each pressure, and the derivatives come from sweeps of its tape.
keys = ["fracture_energy"] if quick else list(truth)
result = calibrate(strip(start, 4, pressure), experiments, keys, progress=print)

# The standard errors measure the noise. They do not cover the error of the coarser mesh.
for key, value in result.parameters.items():
    print(f"{key}: {value:.2f} ± {result.standard_errors[key]:.2f}; the synthetic data were made with {truth[key]}")
print(f"{result.forward_runs} forward runs", *result.warnings, sep="\nwarning: ")
figure = plot.fit(result)
figure.suptitle("Synthetic data", fontsize=8)
print("Wrote", *plot.save(figure, folder / "calibration"))
