"""The figures that need no run are drawn, and the cases of all the others load."""

import csv
from importlib import import_module

import numpy as np
import pytest

from frictionfield import ConvergenceError
from frictionfield.plot.style import columns
from frictionfield.preprocess.limits import check_size
from paper_figures import FIGURES
from paper_figures.__main__ import main
from paper_figures.damage_profile import profile
from paper_figures.study import RESOLUTIONS, Study

SCRIPTS = {name: import_module(f"paper_figures.{name}") for name in FIGURES}
DRAWINGS = [name for name, script in SCRIPTS.items() if not {"cases", "tiny_cases"} & vars(script).keys()]


@pytest.mark.parametrize("name", DRAWINGS)
def test_drawing(name, tmp_path):
    fig = SCRIPTS[name].draw(Study(RESOLUTIONS["quick"], tmp_path))
    fig.canvas.draw()
    assert all(ax.get_xlabel() and ax.get_ylabel() and columns(ax) for ax in fig.axes)
    assert (np.asarray(fig.canvas.buffer_rgba())[..., :3] < 250).mean() > 0.02


def test_command(tmp_path):
    assert main(["-o", str(tmp_path), "degradation"]) == 0
    written = {path.name for path in (tmp_path / "quick").iterdir()}
    assert written == {"degradation.pdf", "degradation.png", "degradation.csv"}
    with (tmp_path / "quick" / "degradation.csv").open(encoding="utf-8") as file:
        _, first, *_ = csv.reader(file)
    assert list(map(float, first)) == pytest.approx([0, 1, 0, 1, 0, -20, 0, -20])


def test_profile_tends_to_the_complete_band():
    x, d = profile(0.9999)
    assert np.abs(d - (1 - x / 2) ** 2).max() < 1e-3


@pytest.mark.parametrize("resolution", RESOLUTIONS)
def test_cases_load(resolution, tmp_path):
    study = Study(RESOLUTIONS[resolution], tmp_path)
    cases = [case for script in SCRIPTS.values() if hasattr(script, "cases") for case in script.cases(study)]
    cases += [case for script in SCRIPTS.values() if hasattr(script, "tiny_cases") for case in script.tiny_cases()]
    for case in cases:
        check_size(case)
    assert {case.geometry.kind for case in cases} == {"simple-shear", "long-shear", "biaxial", "slope"}


def test_cache_follows_the_case(tmp_path):
    study, calls = Study(RESOLUTIONS["quick"], tmp_path), []

    def length(case):
        calls.append(case)
        return case.phase_field.length

    assert [study.cached(length, study.long_shear(each)) for each in (0.002, 0.004, 0.002)] == [0.002, 0.004, 0.002]
    assert len(calls) == 2
    with pytest.raises(ConvergenceError, match="did not finish"):
        study.run(study.slope())


def test_unknown_figure(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["slop"])
    assert "there is no figure 'slop'" in capsys.readouterr().err
