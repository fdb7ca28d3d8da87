"""Calibration under the plastic law, to synthetic triaxial curves."""

import numpy as np
import pytest

from frictionfield import Experiment, Simulation, calibrate, load_case, plot, read_experiments
from frictionfield.analysis.fitting.replica import Replica

PLASTIC = {"phase_field.law": "plastic", "phase_field.length": 0.008}
BAND = PLASTIC | {"mesh.cells_per_length": 2, "loading.step": 2e-4, "material.dilation_angle": 10}
BAND |= {"regions": [{"centre": [0, 0], "radius": 0.008, "scale": {"cohesion": 0.9}}]}


def test_dilation_from_the_volume_change_of_an_ideal_sand(tmp_path):
    """Hooke's law in plane strain up to Rankine's strength, and then dε_v / dε₁ = −2 sin ψ / (1 − sin ψ)."""
    strain, stiffness, files = np.linspace(0, 0.02, 41), 26e3 / (1 - 0.3**2), []
    for pressure in 50, 100:
        elastic = np.minimum(strain, pressure * (np.tan(np.radians(45 + 34 / 2)) ** 2 - 1) / stiffness)
        volume = elastic * 0.4 / 0.7 - (strain - elastic) * (np.tan(np.radians(45 + 9 / 2)) ** 2 - 1)
        files.append(tmp_path / f"{pressure}.csv")
        columns = 100 * strain, stiffness * elastic, 100 * volume, pressure + 0 * strain
        heading = "Axial strain (%),Deviator stress (kPa),Volumetric strain (%),Cell pressure (kPa)"
        np.savetxt(files[-1], np.column_stack(columns), delimiter=",", header=heading, comments="")
    sand = {"shear_modulus": 10e6, "poisson_ratio": 0.3, "cohesion": 0, "friction_angle": 28, "dilation_angle": 0}
    mesh = {"cells_per_length": 0.5, "aligned": False}
    case = load_case("biaxial", PLASTIC | {"material": sand, "regions": [], "mesh": mesh, "loading.step": 2e-4})
    result = calibrate(case, read_experiments(case, files), ["friction_angle", "dilation_angle"])
    assert "Volumetric" in plot.fit(result).axes[1].get_ylabel()
    assert result.converged and result.parameters == pytest.approx({"friction_angle": 34, "dilation_angle": 9}, abs=0.1)


def test_residual_cohesion_and_fracture_energy():
    truth = {"material.residual_cohesion": 12e3, "material.fracture_energy": 30}
    curve, u = Simulation(load_case("biaxial", BAND | truth)).run().curve, np.linspace(0, 0.006, 100)
    force = np.interp(u, curve["displacement_m"], curve["force_N"]) * np.random.default_rng(0).normal(1, 0.01, len(u))
    start = load_case("biaxial", BAND | {"material.fracture_energy": 45})
    result = calibrate(start, [Experiment("synthetic", u, force, 1e5)], ["residual_cohesion", "fracture_energy"])
    assert result.converged and list(result.parameters.values()) == pytest.approx(list(truth.values()), rel=0.05)


def test_the_dilation_of_a_softening_band():
    truth = load_case("biaxial", BAND | {"material.dilation_angle": 12})
    u = np.linspace(0, 0.005, 60)
    force, volume = Replica(truth, Experiment("rows", u, u, 1e5, volumetric_strain=u), volume=True).run({})
    data = Experiment("synthetic", u, force, 1e5, volumetric_strain=volume)
    result = calibrate(load_case("biaxial", BAND | {"material.dilation_angle": 4}), [data], ["dilation_angle"])
    assert result.converged and result.parameters["dilation_angle"] == pytest.approx(12, abs=0.5)
    assert "aligned again, with ψ" in result.notes[0]
