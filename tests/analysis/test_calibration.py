"""Calibration against synthetic curves."""

import json
from functools import cache

import numpy as np
import pytest
from pyadjoint import annotate_tape, get_working_tape
from runs import finished, settings

from frictionfield import InputError, Simulation, load_case
from frictionfield.analysis.fitting.calibration import calibrate
from frictionfield.analysis.fitting.replica import Replica
from frictionfield.analysis.fitting.uncertainty import uncertainty
from frictionfield.analysis.fitting.unknowns import Unknowns
from frictionfield.analysis.taping import private_tape
from frictionfield.cli import main
from frictionfield.lab.experiments import Experiment, read_experiments

STRIP = {"mesh.cells_per_length": 4, "phase_field.length": 0.004, "loading.step": 0.0001}
ROUGH = STRIP | {"solver.step_tolerance": 0.02}
ANGLES = ["friction_angle", "residual_friction_angle"]


def strip(**material):
    return load_case("simple-shear", ROUGH | {f"material.{key}": value for key, value in material.items()})


@cache
def synthetic(*path, rows=None):
    curve = (
        Simulation(load_case("simple-shear", ROUGH | {"loading.path": list(path), "solver.tolerance": 1e-8}))
        .run()
        .curve
    )
    u, force = curve["displacement_m"], curve["force_N"]
    if rows:
        u, force = (even := np.linspace(0, u[-1], rows)), np.interp(even, u, force)
    return Experiment("synthetic", u, force, 149e3)


def write(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=heading, comments="")
    return str(path)


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def test_noisy_curves_from_a_finer_mesh_return_the_parameters(tmp_path):
    truth = {"fracture_energy": 30, "friction_angle": 20, "residual_friction_angle": 15}
    start = {"fracture_energy": 42, "friction_angle": 12, "residual_friction_angle": 9}
    random, files, u = np.random.default_rng(0), [], np.linspace(0, 0.0026, 131)
    for pressure in 50e3, 150e3:
        changes = {"mesh.cells_per_length": 8, "loading.pressure": pressure, "loading.path": [u[-1]]}
        case = load_case("simple-shear", STRIP | changes | {f"material.{key}": value for key, value in truth.items()})
        curve = Simulation(case).run().curve
        stress = np.interp(u, curve["displacement_m"], curve["force_N"]) / 0.01 * random.normal(1, 0.01, len(u))
        heading = "displacement (mm),shear stress (kPa),normal stress (kPa)"
        files.append(write(tmp_path / f"{pressure:g}.csv", heading, u * 1e3, stress / 1e3, 0 * u + pressure / 1e3))
    changes, folder = settings(STRIP | {f"material.{key}": value for key, value in start.items()}), tmp_path / "fit"
    arguments = ["calibrate", "simple-shear", *changes, "--data", *files, "--fit", ",".join(truth), "-o", str(folder)]
    assert main(arguments) == 0

    found = json.loads((folder / "calibration.json").read_text())
    assert found["format_version"] == 1 and found["converged"] and found["forward_runs"] <= 30
    assert found["parameters"]["fracture_energy"] == pytest.approx(30, rel=0.05)
    for key in ANGLES:
        assert found["parameters"][key] == pytest.approx(truth[key], abs=0.5)
        assert 0 < found["standard_errors"][key] < 0.5 and found["correlations"][key][key] == pytest.approx(1)
    assert found["misfit"] < 0.01 and found["warnings"] == []
    assert load_case(folder / "case.toml").material.friction_angle == found["parameters"]["friction_angle"]
    assert (folder / "calibration.png").exists()
    assert main(arguments) == 2


def test_forces_and_tangents_follow_an_unloading_branch():
    data = synthetic(0.001, 0.0008, 0.0011)
    replica = Replica(strip(), data)
    assert replica.run({"fracture_energy": 30})[0] == pytest.approx(data.force, abs=1e-3)
    tangent = replica.tangents(["fracture_energy"])[0, :, 0]
    low, high = (replica.run({"fracture_energy": 30 + step})[0] for step in (-0.01, 0.01))
    assert tangent.max() > 1 and tangent == pytest.approx((high - low) / 0.02, abs=0.01 * tangent.max())


def test_noise_in_dense_data_is_not_taken_for_unloading():
    u = np.interp(np.arange(9000), [0, 4000, 5000, 9000], [0, 2e-3, 1.5e-3, 3e-3])
    legs = Experiment("dense", u + np.random.default_rng(0).normal(0, 5e-6, len(u)), u, 0).legs()
    assert [end for _, end in legs] == pytest.approx([2e-3, 1.5e-3, 3e-3], abs=2e-5)
    assert [rows.stop for rows, _ in legs] == pytest.approx([4000, 5000, 9000], abs=50)


def test_one_pressure_cannot_tell_cohesion_from_friction():
    result = calibrate(
        strip(cohesion=30e3, friction_angle=17), [synthetic(0.001, rows=100)], ["cohesion", "friction_angle"]
    )
    assert warns(result, "one pressure") and result.standard_errors == {"cohesion": None, "friction_angle": None}


def test_a_curve_without_softening_fixes_the_modulus_only_and_the_callers_tape_is_untouched():
    data = synthetic(0.0004)
    with private_tape() as tape:
        result = calibrate(strip(shear_modulus=7e6), [data], ["youngs_modulus", "fracture_energy"])
        assert annotate_tape() and get_working_tape() is tape and not tape.get_blocks()
    assert result.parameters["youngs_modulus"] == pytest.approx(26e6, rel=1e-3)
    assert warns(result, "no softening") and result.standard_errors["fracture_energy"] is None


def test_a_bound_and_the_misfit_that_it_leaves_are_reported():
    result = calibrate(strip(cohesion=48e3), [synthetic(0.001, rows=100)], ["friction_angle"])
    assert result.converged and result.parameters["friction_angle"] == pytest.approx(15)
    assert "stays at 15°" in result.notes[0] and warns(result, "the bound φ_r ≤ φ") and warns(result, "may be biased")


def test_trials_past_the_bound_on_length_are_survived():
    # The data need a strength drop of 40 kPa, and this L allows 35.4 kPa.
    case = load_case("simple-shear", ROUGH | {"phase_field.length": 0.06, "material.cohesion": 25e3})
    result = calibrate(case, [synthetic(0.0008, rows=100)], ["cohesion"], max_trials=6)
    assert result.failed_trials and 25e3 < result.parameters["cohesion"] < 35.4e3
    assert not result.converged and "phase_field.length" in result.warnings[0]


def test_standard_errors_match_the_scatter_of_repeated_fits():
    random, x = np.random.default_rng(0), np.linspace(0, 1, 200)
    jacobian, fits, errors = np.column_stack([1 + 0 * x, x]), [], []
    for _ in range(300):
        data = random.normal(0, 0.01, len(x))
        fits.append(np.linalg.lstsq(jacobian, data)[0])
        errors.append(list(uncertainty({"a": 2, "b": 5}, [jacobian @ fits[-1] - data], [jacobian]).errors.values()))
    assert np.mean(errors, axis=0) == pytest.approx(np.std(fits, axis=0), rel=0.15)


def test_variables_keep_the_angles_in_order_and_have_exact_slopes():
    unknowns = Unknowns(strip(friction_angle=20), [*ANGLES, "fracture_energy"], {ANGLES[1]: (5, 25)})
    assert list(unknowns.values(unknowns.start)[0].values()) == pytest.approx([20, 15, 30])
    for x in np.random.default_rng(0).uniform(unknowns.lower, unknowns.upper, (20, 3)):
        values, slopes = unknowns.values(x)
        assert 5 <= values[ANGLES[1]] <= min(values[ANGLES[0]], 25)
        moved = np.array([list(unknowns.values(x + step)[0].values()) for step in 1e-7 * np.eye(3)])
        assert (moved - list(values.values())).T / 1e-7 == pytest.approx(slopes, rel=1e-4, abs=1e-6)


def test_loads_and_pressures_are_read_in_the_cases_terms(tmp_path):
    u, force, case = np.array([0, 1e-3, 2e-3]), np.array([0, 800, 400]), strip()
    for heading, load, thickness in (
        ("displacement_m,force_N", force, None),
        ("displacement (m),force (N)", force * 0.06, 0.06),
        ("displacement (m),force (kN/m)", force / 1e3, None),
        ("displacement (m),shear stress (kPa)", force / 10, None),
    ):
        (data,) = read_experiments(case, [write(tmp_path / "a.csv", heading, u, load)], thickness=thickness)
        assert data.force == pytest.approx(force) and data.pressure == 149e3
    other, own = load_case("simple-shear", {"loading.pressure": 1e3}), finished() / "curve.csv"
    assert read_experiments(other, [own])[0].pressure == 149e3
    assert [each.pressure for each in read_experiments(other, [own, tmp_path / "a.csv"], [149e3, 5e4])] == [149e3, 5e4]
    with pytest.raises(InputError, match="beside it says 149000"):
        read_experiments(other, [own], [149])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--data lab.csv --fit cohesion", "--thickness"),
        ("--data a.csv --fit cohesion --thickness 60mm", "no curve needs it"),
        ("--data a.csv --data b.csv --fit cohesion", "gives no pressure"),
        ("--data a.csv b.csv --fit cohesion --pressure 50kPa", "one for each"),
        ("--data a.csv --fit cohesion --pressure 50mm", "--pressure"),
        ("--data a.csv --fit cohesian", "cohesion"),
        ("--data a.csv --fit density", "no gravity"),
        ("--data a.csv --fit dilation_angle", "only with phase_field.law"),
        ("--data a.csv --fit tensile_strength --set phase_field.law=plastic", "a value to start from"),
        ("--data a.csv --fit cohesion --bounds cohesion=50kPa:", "outside"),
        ("--data a.csv --fit cohesion --bounds cohesion=5", "its range"),
        ("--data a.csv --fit cohesion --bounds fracture_energy=5:50", "not in --fit"),
        ("--data a.csv --fit cohesion -o . --overwrite", "your own file"),
    ],
)
def test_bad_input_is_named(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text("# mine")
    for name, force in ("a.csv", "force_N"), ("b.csv", "force_N"), ("lab.csv", "force (N)"):
        write(tmp_path / name, f"displacement_m,{force}", [0, 1e-3, 2e-3], [0, 800, 400])
    assert main(["calibrate", "simple-shear", "-o", "fit", *options.split()]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "fit").exists()


def test_a_calibration_says_when_it_compiles_and_how_far_its_first_run_is():
    lines = []
    calibrate(strip(cohesion=42e3), [synthetic(0.001, rows=100)], ["cohesion"], max_trials=2, progress=lines.append)
    assert lines[0].startswith("Compiling") and any("sweeping" in line for line in lines)
    running = [line for line in lines if line.startswith("trial 1, running synthetic")]
    assert len(running) >= 4 and "100%, at step" in running[-1]
