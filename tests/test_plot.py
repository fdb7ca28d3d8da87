"""Figures from a run's folder."""

import csv
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from PIL import Image
from runs import copy_of_finished, finished

from frictionfield import InputError, load_case, plot, run
from frictionfield.plot.view import View
from frictionfield.preprocess.meshing import load_grid


def table(path):
    with path.open(encoding="utf-8") as file:
        return {name: [cell for cell in cells if cell] for name, *cells in zip(*csv.reader(file), strict=True)}


def test_the_command_writes_figures_and_their_data_without_firedrake_or_pyplot(tmp_path):
    folder = copy_of_finished(tmp_path)
    script = "import sys; from frictionfield.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, "plot", folder], capture_output=True, text=True, check=True)
    assert not {"firedrake", "matplotlib.pyplot", "vtk"} & set(done.stdout.split())
    figures, results = folder / "figures", plot.Results(folder)
    for name in "curve", "energy", "setup", "damage", "displacement":
        assert Image.open(figures / f"{name}.png").width == pytest.approx(90 / 25.4 * 600, abs=1)
        assert table(figures / f"{name}.csv")
    assert b"/Subtype /Image" in (figures / "damage.pdf").read_bytes()
    assert Image.open(figures / "animation.gif").n_frames == len(results.frames)
    curve = table(figures / "curve.csv")
    np.testing.assert_allclose(np.array(curve["run: Force (kN/m)"], float) * 1e3, results.curve["force_N"])
    assert float(*curve["run, peak: Force (kN/m)"]) * 1e3 == pytest.approx(results.summary["peak_force_N"])


def test_the_overview_cuts_off_no_label(tmp_path):
    run(load_case("slope", {"mesh.cells_per_length": 2}), tmp_path, progress=False)
    picture = np.asarray(Image.open(tmp_path / "overview.png").convert("L"))
    assert (picture[[0, -1]] == 255).all() and (picture[:, [0, -1]] == 255).all()


def test_an_unfinished_curve_says_so_and_no_global_setting_changes(tmp_path):
    folder, before = copy_of_finished(tmp_path), matplotlib.rcParams["font.size"]
    (folder / "summary.json").unlink()
    ax = plot.curves([finished(), folder], labels=["a", "b"])
    assert [text.get_text() for text in ax.get_legend().texts] == ["a", "b (incomplete)"]
    assert matplotlib.rcParams["font.size"] == before != plot.STYLE["font.size"]


def test_a_field_is_drawn_in_its_unit_on_the_deformed_mesh():
    ax = plot.field(finished(), "displacement_x", displacement=0.00115, magnify=10)
    assert ax.get_title() == "At 1.2 mm, deformation × 10"
    assert ax.collections[0].get_array().max() == pytest.approx(1.2)
    assert np.vstack(ax.collections[1].get_segments())[:, 0].max() == pytest.approx(5 + 12)
    stress = plot.field(finished(), "stress_yy", step=0).collections[0].get_array()
    np.testing.assert_allclose(stress, -149)


@pytest.mark.parametrize(
    "draw, message",
    [
        (lambda run: plot.field(run, "stress"), "stress_xy"),
        (lambda run: plot.field(run, displacement=1.2), "outside the run's range"),
        (lambda run: plot.field(run, step=1), "has no frame"),
        (lambda run: plot.curves([run], labels=["a", "b"]), "2 labels for 1"),
        (lambda run: plot.curves(run / "fields"), "holds no run"),
    ],
)
def test_what_cannot_be_drawn_is_named(draw, message):
    with pytest.raises(InputError, match=message):
        draw(finished())


@pytest.mark.parametrize(
    "name, entry", [("biaxial", "Pressure, 100 kPa"), ("slope", "footing: elastic"), ("long-shear", "Notch")]
)
def test_a_setup_names_its_parts(name, entry):
    legend = plot.setup(load_case(name, {"mesh.cells_per_length": 1})).get_legend()
    assert {entry, "Applied displacement"} <= {text.get_text() for text in legend.texts}


def test_a_box_shows_three_faces_and_nine_edges():
    case = load_case("simple-shear")
    grid = load_grid(case.model_copy(update={"geometry": case.geometry.model_copy(update={"thickness": 0.02})}))
    view = View(grid, case)
    ends = grid.points[view.edges]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(3 * (0.01 + 0.1 + 0.02))
    middles = grid.points[view.polygons[0]].mean(axis=1)
    assert np.isclose(middles, grid.points.max(axis=0)).any(axis=1).all()
