"""What each release stored opens, plots and resumes."""

import csv

import numpy as np
import pytest
from program_0_1 import COARSE, STRIP, coarse, command, figures, on_triangles, settings, tiny
from program_0_2 import BUILT_IN, RUNS, case_of
from released import FIRST, SECOND, assert_same_curve, assert_wall_is_rankines, copy_of, leaves, old, read
from runs import contents

from frictionfield import Case, InputError, Simulation, load_case, plot, read_experiments, run
from frictionfield.plot import Results
from frictionfield.sweep import run_all, sweep

BEGUN = [(FIRST, name) for name in (*COARSE, "two-ranks")] + [(SECOND, name) for name in (*RUNS, "two-ranks")]


@pytest.mark.parametrize("version, name", BEGUN)
def test_a_released_folder_resumes_to_the_released_curve(version, name, tmp_path):
    folder = copy_of(version, f"begun/{name}", tmp_path)
    name = {FIRST: "biaxial", SECOND: "strip"}[version] if name == "two-ranks" else name
    case = load_case(name, tiny(name)) if version == FIRST else case_of(name)
    begun, rows = Results(folder), (folder / "curve.csv").read_text().splitlines()
    frames = begun.frames
    summary = run(case, folder, resume=True, progress=False)
    assert [(each["step"], each["changed"]) for each in summary["resumes"]] == [(len(rows) - 2, ["loading.path"])]
    assert all(now.startswith(row) for row, now in zip(rows, (folder / "curve.csv").read_text().split(), strict=False))
    if case.output.frames:
        assert Results(folder).frames[: len(frames)] == frames
    else:  # Only the last frame is kept.
        assert [frame.displacement for frame in Results(folder).frames] == pytest.approx(case.loading.path[-1:])
    assert summary["cells"] == begun.summary["cells"]
    if name == "wall":
        assert_wall_is_rankines(folder)
    else:
        assert_same_curve(folder, old(version) / "whole" / name)


def test_an_interrupted_simulation_resumes(tmp_path):
    folder = copy_of(FIRST, "begun/interrupted", tmp_path)
    assert not Results(folder).summary["completed"]
    run(Simulation(load_case("simple-shear", coarse("simple-shear"))), folder, resume=True, progress=False)
    assert_same_curve(folder, old(FIRST) / "coarse/simple-shear")


@pytest.mark.parametrize("version, name", [(FIRST, "specimen"), (SECOND, "begun/footing"), (SECOND, "begun/triangles")])
def test_a_finished_folder_with_its_mesh_is_left_as_it_is(version, name, tmp_path):
    folder = copy_of(version, name, tmp_path)
    before = contents(folder)
    assert run(folder / "case.toml", folder, resume=True, progress=False) == read(folder / "summary.json")
    assert contents(folder) == before


@pytest.mark.parametrize("version, name", BEGUN)
def test_a_released_folder_opens_and_plots(version, name, tmp_path):
    folder = copy_of(version, f"begun/{name}", tmp_path)
    results = Results(folder)
    assert results.frames and results.frame().read().points["damage"].max() == results.curve["max_damage"][-1]
    assert all(len(frame.read().grid.cells) == results.summary["cells"] for frame in results.frames)
    assert all(ax.has_data() for ax in figures(folder).axes)


@pytest.mark.parametrize("version, name", [(FIRST, "simple-shear"), (SECOND, "footing")])
def test_the_plot_command_draws_a_released_folder(version, name, tmp_path):
    folder = copy_of(version, f"begun/{name}", tmp_path)
    command(f"plot {folder}")
    drawn, released = (
        {path.name for path in each.glob("figures/*")} for each in (folder, old(version) / "whole" / name)
    )
    assert released and released <= drawn


def test_a_released_sweep_keeps_its_results(tmp_path):
    folder = copy_of(FIRST, "sweep", tmp_path)
    (before,) = csv.DictReader((folder / "sweep.csv").read_text().splitlines())
    (row,) = sweep(load_case("simple-shear", STRIP), folder, {"loading.pressure": [50e3]}, progress=False)
    assert (row["folder"], row["peak_force_N"]) == (before["folder"], float(before["peak_force_N"]))


def test_a_sweep_does_not_mix_in_results_of_a_law_that_has_been_corrected(tmp_path):
    folder = copy_of(SECOND, "begun/wall", tmp_path)
    before = contents(folder)
    with pytest.raises(InputError, match="made by frictionfield 0.1.0"):
        run_all([(case_of("wall", 1), folder)], overwrite=False)
    assert contents(folder) == before


def test_released_cases_and_curves_are_read():
    folder = old(FIRST)
    case = load_case(folder / "calibration/case.toml")
    assert case.material.cohesion == read(folder / "calibration/calibration.json")["parameters"]["cohesion"]
    (experiment,) = read_experiments(case, [folder / "whole/simple-shear/curve.csv"])
    assert experiment.pressure == 149e3
    np.testing.assert_array_equal(experiment.force, Results(folder / "whole/simple-shear").curve["force_N"])
    for name in COARSE:
        command(f"check {folder / name}.toml {settings(COARSE[name])}")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_released_built_in_case_is_accepted(name):
    assert "cells" in command(f"check {old(SECOND) / name}.toml")


def test_the_case_in_a_released_safety_file_is_read():
    stored = read(old(SECOND) / "safety/safety.json")["case"]
    assert leaves(stored).items() <= leaves(Case.model_validate(stored).model_dump(mode="json")).items()


def test_a_run_on_whole_triangles_resumes_whole_and_a_new_one_is_split(tmp_path):
    """The first release did not cut triangles into quadrilaterals."""
    folder = copy_of(FIRST, "begun/triangles", tmp_path)
    begun = Results(folder).summary
    assert Results(folder).frame().read().grid.cells.shape == (16, 3) and plot.setup(folder).has_data()

    with pytest.raises(InputError, match="mesh.split was False, and is now True"):
        run(on_triangles(1e-5, 2e-5, **{"mesh.split": True}), folder, resume=True)
    for path in (1e-5, 2e-5), (1e-5, 2e-5, 3e-5):
        summary = run(on_triangles(*path), folder, resume=True, progress=False)
        assert summary["cells"] == 16
        assert summary["final_force_N"] == pytest.approx(len(path) * begun["final_force_N"], rel=1e-4)
    assert Results(folder).case.mesh.split is False
    assert Simulation(on_triangles(1e-5)).mesh.num_cells() == 48


def test_a_run_on_split_triangles_resumes(tmp_path):
    folder = copy_of(SECOND, "begun/triangles", tmp_path)
    begun, summary = Results(folder).summary, run(on_triangles(1e-5, 2e-5), folder, resume=True, progress=False)
    assert summary["cells"] == 48 and summary["final_force_N"] == pytest.approx(2 * begun["final_force_N"], rel=1e-4)
