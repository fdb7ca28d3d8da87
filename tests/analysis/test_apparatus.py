"""Calibration to synthetic curves that show the apparatus, and to brittle ones."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import openpyxl
import pytest
from runs import settings

from frictionfield import Experiment, Simulation, calibrate, load_case, read_experiments
from frictionfield.analysis.fitting.replica import Replica
from frictionfield.cli import main

STRIP = {"mesh.cells_per_length": 4, "phase_field.length": 0.004, "loading.step": 0.0001, "loading.path": [0.0022]}
OFFSET, COMPLIANCE = 2e-4, 1.5e-7


def material(**values):
    return {f"material.{key}": value for key, value in values.items()}


@cache
def through_a_soft_frame():
    curve = Simulation(load_case("simple-shear", STRIP)).run().curve
    gauge = curve["displacement_m"] + OFFSET + COMPLIANCE * curve["force_N"]
    u = np.linspace(0, gauge[-1], 120)
    return Experiment("synthetic", u, np.interp(u, gauge, curve["force_N"]), 149e3)


def test_offset_and_compliance_are_recovered():
    start = load_case("simple-shear", STRIP | material(fracture_energy=40))
    result = calibrate(start, [through_a_soft_frame()], ["fracture_energy", "offset", "compliance"])
    right = {"fracture_energy": 30, "offset_1": OFFSET, "compliance": COMPLIANCE}
    assert result.converged and result.parameters == pytest.approx(right, rel=0.01) and not result.warnings


def test_tangents_through_the_apparatus():
    replica = Replica(load_case("simple-shear", STRIP), through_a_soft_frame(), "offset_1")
    values = {"cohesion": 40e3, "offset_1": OFFSET, "compliance": COMPLIANCE}
    replica.run(values)
    for key, tangent in zip(values, replica.tangents(list(values))[0].T, strict=True):
        low, high = (replica.run(values | {key: values[key] * (1 + step)})[0] for step in (-1e-5, 1e-5))
        difference = (high - low) / (2e-5 * values[key])
        assert tangent[:-1] == pytest.approx(difference[:-1], abs=0.01 * np.abs(tangent).max())


def test_contradictions_at_either_end_are_named():
    case, data = load_case("simple-shear", STRIP), through_a_soft_frame()
    warnings = calibrate(case, [data], ["fracture_energy"], max_trials=1).warnings
    assert any("first rise lies" in warning and "above" in warning for warning in warnings)
    warnings = calibrate(case, [replace(data, force=data.force + 80)], ["offset"], max_trials=1).warnings
    assert all(any(f"the fit {end}" in each and "below" in each for each in warnings) for end in ("starts", "ends"))


def test_an_elastic_cylinder_in_three_dimensions_and_as_a_slab(tmp_path):
    """Hooke's law: q = E ε and ε_v = (1 − 2ν) ε, with E = 20 MPa and ν = 0.3."""
    strain, area = np.linspace(0, 1e-3, 6), np.pi * 0.025**2
    heading = "Axial strain (%),Load (N),Volume change (mm3),Cell pressure (kPa)"
    columns = 100 * strain, 20e6 * strain * area, 0.4 * strain * area * 0.1 * 1e9, 100 + 0 * strain
    np.savetxt(tmp_path / "synthetic.csv", np.column_stack(columns), delimiter=",", header=heading, comments="")
    slab = {"geometry.width": 0.05, "geometry.height": 0.1, "regions": []}
    slab |= {"phase_field.length": 0.02, "mesh": {"cells_per_length": 1}}
    held = {"bottom": ["z"], "pin": ["x", "y"], "guide": ["y"]}
    cylinder = slab | {"geometry.kind": "cylinder", "supports": [{"boundary": b, "fix": f} for b, f in held.items()]}
    cylinder |= {"loading.direction": [0, 0, -1], "loading.confined_axes": ["x", "y", "z"]}
    cylinder |= {"loading.confined_boundaries": ["sides"], "slip.axis": [0, 1, 0]}
    slab["mesh"] = slab["mesh"] | {"aligned": False}
    for changes, diameter, modulus, volume in (cylinder, None, 20e6, 1), (slab, 0.05, 20e6 * 0.91, 1 / 0.7):
        case = load_case("biaxial", changes)
        (data,) = read_experiments(case, [tmp_path / "synthetic.csv"], diameter=diameter)
        result = calibrate(case, [data], ["youngs_modulus"])
        assert result.parameters["youngs_modulus"] == pytest.approx(modulus, rel=1e-3)
        replica = Replica(result.case, data, volume=True)
        assert replica.run({})[1] == pytest.approx(volume * data.volumetric_strain, rel=1e-3)
    assert "E = 20 MPa" in result.notes[-1]
    # In plane strain ε_v / ε = (1 − 2ν) / (1 − ν).
    assert replica.tangents(["poisson_ratio"])[1, :, 0] == pytest.approx(-strain / 0.7**2, rel=1e-3)


def test_a_brittle_curve_converges():
    brittle = material(cohesion=30e3, friction_angle=23, residual_friction_angle=19, fracture_energy=60)
    brittle |= {"loading.pressure": 80e3, "phase_field.length": 0.004, "mesh.cells_per_length": 3}
    curve = Simulation(load_case("biaxial", brittle)).run().curve
    data = Experiment("synthetic", curve["displacement_m"], curve["force_N"], 80e3)
    result = calibrate(load_case("biaxial", brittle | material(friction_angle=20)), [data], ["friction_angle"])
    assert result.converged and result.parameters["friction_angle"] == pytest.approx(23, abs=0.1)


def test_triaxial_curves_in_a_workbook(tmp_path):
    body = {"phase_field.length": 0.004, "mesh.cells_per_length": 2, "loading.step": 0.0002, "material.cohesion": 30e3}
    truth = {"friction_angle": 23, "residual_friction_angle": 19, "fracture_energy": 60}
    book, random, strain = openpyxl.Workbook(), np.random.default_rng(0), np.linspace(0, 0.03, 150)
    for pressure, seating in (50, 1e-3), (100, 2e-3), (200, 0.5e-3):
        made = material(**truth) | {"loading.pressure": 1e3 * pressure, "mesh.cells_per_length": 3}
        curve = Simulation(load_case("biaxial", body | made)).run().curve
        deviator = np.interp(strain - seating, curve["displacement_m"] / 0.17, curve["force_N"] / 80 - pressure)
        sheet = book.create_sheet(f"test {pressure}")
        sheet.append(["Axial strain (%)", "Deviator stress (kPa)", "Cell pressure (kPa)", "Back pressure (kPa)"])
        for row in zip(100 * strain, deviator * random.normal(1, 0.01, len(strain)), strict=True):
            sheet.append([*row, pressure + 300, 300])
    book.save(tmp_path / "synthetic.xlsx")
    start = settings(body | material(friction_angle=20, residual_friction_angle=15, fracture_energy=90))
    data = ["--data", str(tmp_path / "synthetic.xlsx"), "--fit", *truth, "offset", "-o", str(tmp_path)]
    assert main(["calibrate", "biaxial", *start, *data]) == 0

    found = json.loads((tmp_path / "calibration.json").read_text())
    values = list(found["parameters"].values())
    assert values[:2] == pytest.approx([23, 19], abs=0.5) and values[2] == pytest.approx(60, rel=0.1)
    assert values[3:] == pytest.approx([0.17e-3, 0.34e-3, 0.085e-3], abs=1e-5)
    assert "E = 28.57 MPa" in found["notes"][-1] and (tmp_path / "as-read.png").exists()
