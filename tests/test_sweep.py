"""Sweeps, and the cache of runs beneath them."""

import csv

import pytest
from runs import STRIP, contents, copy_of_finished, settings, strip
from verification.plastic import NO_SOFTENING

import frictionfield.sweep
from frictionfield import InputError
from frictionfield.cli import main
from frictionfield.sweep import run_all


def sweep(folder, *vary):
    varied = [word for each in vary for word in ("--vary", each)]
    return main(["sweep", "simple-shear", *settings(STRIP), "-o", str(folder), "--jobs", "2", *varied])


def rows(folder):
    with (folder / "sweep.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_sweep_survives_a_failed_point_and_keeps_a_finished_one(tmp_path):
    assert sweep(tmp_path, "initial_stress.xx=-50 kPa,0", "material.cohesion=30 kPa") == 1
    failed, done = rows(tmp_path)
    assert (failed["initial_stress.xx"], failed["completed"], failed["peak_force_N"]) == ("-50000.0", "false", "")
    assert "equilibrium" in failed["warnings"]
    assert (done["material.cohesion"], done["completed"]) == ("30000.0", "true")
    assert float(done["peak_force_N"]) == pytest.approx(0.01 * (30e3 + 149e3 * 0.26795), rel=5e-3)

    before = contents(tmp_path / done["folder"])
    assert sweep(tmp_path, "material.cohesion=3e4", "initial_stress.xx=0") == 0
    assert rows(tmp_path) == [done] and contents(tmp_path / done["folder"]) == before


@pytest.mark.parametrize(
    "vary, message",
    [
        ("material.poisson_ratio=0.3,0.6", "at material.poisson_ratio=0.6"),
        ("loading.boundary=top,lid", "no boundary 'lid'"),
        ("phase_field.length=2,4 mm", "2 has no unit"),
        ("phase_field.length=2 mm,0.2 cm", "twice"),
        ("slip.normal=[0, 1],[0, 1, 0]", "at slip.normal=[0, 1, 0]"),
        ("loading.step=1e-4", "both set and varied"),
        ("material.cohesion", "write KEY=V1,V2"),
    ],
)
def test_every_point_is_validated_before_any_runs(vary, message, tmp_path, capsys):
    assert sweep(tmp_path / "out", vary) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_cache_is_by_case_and_release(tmp_path, monkeypatch):
    folder = copy_of_finished(tmp_path)
    before = contents(folder)
    assert run_all([(strip(), folder)])[0]["completed"]
    with pytest.raises(InputError, match="solver.tolerance was"):
        run_all([(strip({"solver.tolerance": 1e-3}), folder)], overwrite=False)
    with monkeypatch.context() as later, pytest.raises(InputError, match="made by frictionfield"):
        later.setattr(frictionfield.sweep, "__version__", "99")
        run_all([(strip(), folder)], overwrite=False)
    assert contents(folder) == before
    assert run_all([(strip({"loading.path": [0.0001]}), folder)])[0]["final_displacement_m"] == 0.0001


@pytest.mark.slow
def test_a_case_with_no_loading_is_swept_for_its_factor_of_safety(tmp_path):
    clay = NO_SOFTENING | {"phase_field.length": 4.0, "material.friction_angle": 0, "material.dilation_angle": 0}
    vary = {"material.cohesion": [3e4, 6e4, 3e6]}
    weak, strong, hopeless = frictionfield.sweep.sweep("embankment", tmp_path, vary, fixed=clay, jobs=1)
    assert strong["factor_of_safety"] == pytest.approx(2 * weak["factor_of_safety"], rel=5e-3)
    assert float(rows(tmp_path)[0]["factor_of_safety"]) == weak["factor_of_safety"]
    assert (hopeless["completed"], hopeless["factor_of_safety"]) == (False, None)
    assert hopeless["warnings"] and hopeless["warnings"] != "not finished"  # Its F is past the range that is searched.

    picture, vary = tmp_path / weak["folder"] / "safety.png", {"material.cohesion": [3e4]}
    made = picture.stat().st_mtime_ns
    assert frictionfield.sweep.sweep("embankment", tmp_path, vary, fixed=clay) == [weak]
    assert picture.stat().st_mtime_ns == made
    with pytest.raises(InputError, match="material.density was"):
        frictionfield.sweep.sweep("embankment", tmp_path, vary, fixed=clay | {"material.density": 1800})
