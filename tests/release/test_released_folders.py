"""The built-in cases give the release's curves, and what it stored opens, plots and resumes."""

import csv
import shutil

import numpy as np
import pytest
from program import COARSE, STRIP, coarse, command, figures, settings
from released import new, old, read
from runs import contents

from frictionfield import Simulation, load_case, read_experiments, run
from frictionfield.plot import Results
from frictionfield.sweep import sweep


def legs(curve):
    """The displacements and forces of each stretch of loading or unloading, by rising displacement."""
    u, force = curve["displacement_m"], curve["force_N"]
    turns = [0, *np.flatnonzero(np.diff(np.sign(np.diff(u)))) + 1, len(u) - 1]
    rows = [np.arange(first, last + 1) for first, last in zip(turns, turns[1:], strict=False)]
    return [(np.sort(u[each]), force[each][np.argsort(u[each])]) for each in rows]


def assert_same_curve(folder, reference):
    """Each run picks its own steps, so the curves agree to `solver.step_tolerance`."""
    ours, theirs = Results(folder), Results(reference)
    tolerance, peak = theirs.case.solver.step_tolerance, theirs.summary["peak_force_N"]
    assert ours.summary["completed"] and ours.summary["peak_force_N"] == pytest.approx(peak, rel=tolerance)
    for (u, force), released in zip(legs(ours.curve), legs(theirs.curve), strict=True):
        gap = abs(force - np.interp(u, *released)).max() / peak
        print(f"{folder}: a gap of {gap:.1e} of the peak")
        assert gap <= tolerance
    work = theirs.curve["external_work_J"].max()
    for name in (name for name in theirs.curve if name.endswith("_J")):
        assert ours.curve[name][-1] == pytest.approx(theirs.curve[name][-1], abs=tolerance * work), name


def copy_of(name, parent):
    return shutil.copytree(old() / name, parent / "run")


@pytest.mark.parametrize("name", [*(f"whole/{name}" for name in COARSE), "specimen"])
def test_cases_give_the_released_curves(name):
    assert_same_curve(new() / name, old() / name)


@pytest.mark.parametrize("name, case", [*zip(COARSE, COARSE, strict=True), ("two-ranks", "biaxial")])
def test_a_released_folder_resumes_to_the_released_curve(name, case, tmp_path):
    folder = copy_of(f"begun/{name}", tmp_path)
    begun, rows = Results(folder), (folder / "curve.csv").read_text().splitlines()
    frames = begun.frames
    summary = run(load_case(case, coarse(case)), folder, resume=True, progress=False)
    assert [(each["step"], each["changed"]) for each in summary["resumes"]] == [(len(rows) - 2, ["loading.path"])]
    assert all(now.startswith(row) for row, now in zip(rows, (folder / "curve.csv").read_text().split(), strict=False))
    assert Results(folder).frames[: len(frames)] == frames
    assert_same_curve(folder, old() / "whole" / case)


def test_an_interrupted_simulation_resumes(tmp_path):
    folder = copy_of("begun/interrupted", tmp_path)
    assert not Results(folder).summary["completed"]
    run(Simulation(load_case("simple-shear", coarse("simple-shear"))), folder, resume=True, progress=False)
    assert_same_curve(folder, old() / "whole/simple-shear")


def test_a_finished_folder_with_its_mesh_is_left_as_it_is(tmp_path):
    folder = copy_of("specimen", tmp_path)
    before = contents(folder)
    assert run(folder / "case.toml", folder, resume=True, progress=False) == read(folder / "summary.json")
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["whole/slope", "begun/two-ranks"])
def test_a_released_folder_opens_and_plots(name, tmp_path):
    folder = copy_of(name, tmp_path)
    results = Results(folder)
    assert results.frames and results.frame().read().points["damage"].max() == results.curve["max_damage"][-1]
    assert all(len(frame.read().grid.cells) == results.summary["cells"] for frame in results.frames)
    assert all(ax.has_data() for ax in figures(folder).axes)


def test_the_plot_command_draws_a_released_folder(tmp_path):
    folder = copy_of("begun/simple-shear", tmp_path)
    command(f"plot {folder}")
    drawn, released = (
        {path.name for path in each.glob("figures/*")} for each in (folder, old() / "whole/simple-shear")
    )
    assert released and released <= drawn


def test_a_released_sweep_keeps_its_results(tmp_path):
    folder = copy_of("sweep", tmp_path)
    (before,) = csv.DictReader((folder / "sweep.csv").read_text().splitlines())
    (row,) = sweep(load_case("simple-shear", STRIP), folder, {"loading.pressure": [50e3]}, progress=False)
    assert (row["folder"], row["peak_force_N"]) == (before["folder"], float(before["peak_force_N"]))


def test_released_cases_and_curves_are_read():
    case = load_case(old() / "calibration/case.toml")
    assert case.material.cohesion == read(old() / "calibration/calibration.json")["parameters"]["cohesion"]
    (experiment,) = read_experiments(case, [old() / "whole/simple-shear/curve.csv"])
    assert experiment.pressure == 149e3
    np.testing.assert_array_equal(experiment.force, Results(old() / "whole/simple-shear").curve["force_N"])
    for name in COARSE:
        command(f"check {old() / name}.toml {settings(COARSE[name])}")
