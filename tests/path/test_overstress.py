"""Stress outside the envelope is prevented or reported, and a run that gets nowhere stops."""

import numpy as np
import pytest
from audit.peaks import problem
from verification.peaks import random_specimen

from frictionfield import ConvergenceError, Simulation, load_case, run
from frictionfield.output.results import Results
from frictionfield.path import stall

SAND = {
    "phase_field.law": "fei-choo",
    "phase_field.length": 0.4,
    "mesh.cells_per_length": 1.5,
    "material.cohesion": 0,
    "material.friction_angle": 38,
    "material.residual_friction_angle": 32,
    "material.fracture_energy": 1000,
}


def test_overstress_is_that_of_the_plane_that_slips():
    """The plane suits φ_r, so at its strength Mohr's circle is 1 / cos(φ - φ_r) times too large."""
    angles = {"material.friction_angle": 40, "material.residual_friction_angle": 22, "loading.path": [1.0]}
    simulation = Simulation(load_case("biaxial", random_specimen(0)[0] | angles | {"loading.step": 1e-3}))
    next(row for row in simulation.steps() if row["max_damage"] > 0)
    summary = simulation.summary()
    assert summary["overstress"] == pytest.approx(1 / np.cos(np.radians(18)) - 1, rel=0.05)
    assert not any("envelope" in warning for warning in summary["warnings"])


def test_frozen_planes_do_not_hide_a_stress(tmp_path, capsys):
    """No stress inside the envelope carries more than c A + N tan φ across the box."""
    coarse = {"phase_field.length": 0.003, "mesh.cells_per_length": 1.5, "loading.path": [3e-4]}
    case = load_case("shear-box", coarse | {"phase_field.law": "fei-choo", "material.dilation_angle": 0})
    summary = run(case, tmp_path)
    assert summary["final_force_N"] > 1.1 * 0.06 * (8e3 + 1e5 * np.tan(np.radians(37.5)))
    assert summary["overstress"] > 0.1
    assert any("outside the peak envelope" in warning and "plastic" in warning for warning in summary["warnings"])
    assert capsys.readouterr().err.count("outside the peak envelope") == 2  # as it happens, and at the end


def test_a_long_step_stops_at_the_strength_though_the_stress_turns():
    """Gravity sets the planes for vertical compression, and the wall then compresses the sand sideways."""
    simulation = Simulation(load_case("wall", SAND))
    rankine = np.tan(np.radians(45 + 38 / 2)) ** 2 * 1900 * 9.81 * 3**2 / 2
    assert next(row for row in simulation.steps() if row["max_damage"] > 0)["force_N"] < rankine
    assert simulation.summary()["overstress"] < 0.02


def starve(patch):
    """With a budget of three iterations, the short steps through a sound run's peak are a stall."""
    for name, value in {"USUAL": 0, "PATIENCE": 3 / 200}.items():
        patch.setattr(stall, name, value)


def test_a_run_that_stops_in_sand_names_the_cause_and_the_law_that_suits_it(tmp_path, monkeypatch):
    starve(monkeypatch)
    with pytest.raises(ConvergenceError, match='stalled.*hardly softens.*"plastic"') as stopped:
        run(load_case("wall", SAND | {"material.fracture_energy": 1e4}), tmp_path, progress=False)
    results = Results(tmp_path)
    assert not results.summary["completed"] and str(stopped.value) in results.summary["reason"]
    assert len(results.curve["step"]) == results.summary["steps"] + 1


@pytest.mark.parametrize("seed", [0, 1], ids=["fei-choo", "plastic"])
def test_a_stalled_run_stops_and_loses_nothing(seed, tmp_path, monkeypatch):
    case = problem(seed)[0]
    with monkeypatch.context() as patch:
        starve(patch)
        with pytest.raises(ConvergenceError, match="stalled.*over 3.0 iterations.*resume"):
            run(case, tmp_path / "stalled", progress=False)
    results = Results(tmp_path / "stalled")
    assert not results.summary["completed"] and "stalled" in results.summary["reason"]
    assert len(results.curve["step"]) == results.summary["steps"] + 1 > 2

    assert run(case, tmp_path / "stalled", resume=True, progress=False)["completed"]
    run(case, tmp_path / "whole", progress=False)
    resumed, whole = (Results(tmp_path / name).curve["force_N"] for name in ("stalled", "whole"))
    assert resumed == pytest.approx(whole, rel=1e-4)
