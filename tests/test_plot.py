"""Figures from a run's folder."""

import csv
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from PIL import Image
from runs import copy_of_finished, finished, strip
from verification.plastic import NO_SOFTENING

from frictionfield import InputError, load_case, plot, run
from frictionfield.cli import main
from frictionfield.output.scales import amount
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
        (lambda run: plot.histories(run), "has no probes"),
        (lambda run: plot.profile(run, "damage", [1, 1], [2, 2]), "misses the body"),
        (lambda run: plot.profile(run, "damage", [0, 0], [0, 0, 1]), "two different points"),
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


@pytest.fixture(scope="module")
def rock(tmp_path_factory):
    """The strip in elastic shear, with moduli and strengths so high that kN and kPa would need exponents."""
    folder = tmp_path_factory.mktemp("rock")
    strong = {"material.shear_modulus": 4e12, "material.cohesion": 9e9, "material.fracture_energy": 1e9}
    probes = [{"name": "_a $1_$", "point": [0.001, 0.02]}]
    run(strip(strong | {"loading.pressure": 3e9, "loading.path": [1e-4], "probes": probes}), folder, progress=False)
    return folder


@pytest.mark.parametrize(
    "value, unit, text",
    [(9.9092e8, "N", "990.92 MN"), (-2.5e11, "N", "-250 GN"), (0.15, "m", "150 mm"), (25.0, "m", "25 m")]
    + [(2e-6, "m", "2 µm"), (0.0, "m", "0 mm"), (5e7, "Pa", "50 MPa"), (99999.99, "N", "100 kN")],
)
def test_a_number_is_printed_in_a_unit_that_suits_it(value, unit, text):
    assert amount(value, unit) == text


def test_figures_of_rock_have_units_that_suit_it_but_curves_keep_theirs(rock):
    left = plot.overview(rock).axes[0]
    assert left.get_ylabel() == "Force (MN/m)" and left.lines[0].get_ydata()[-1] == pytest.approx(40)
    assert plot.curves(rock).lines[0].get_ydata()[-1] == pytest.approx(40e3)
    np.testing.assert_allclose(plot.field(rock, "stress_xy").collections[0].get_array(), 4, rtol=1e-6)
    np.testing.assert_allclose(plot.field(rock, "stress_xy", limits=(0, 1e6)).collections[0].get_array(), 4e6, 1e-6)


def test_histories_and_stress_paths_are_those_of_simple_shear(rock):
    ax = plot.histories(rock, "displacement_x")
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([0.1, 0.07]) and ax.get_ylabel().endswith("(mm)")
    assert [text.get_text() for text in ax.get_legend().texts] == [r"_a \$1_\$"]
    path, peak, residual = plot.stress_paths(rock).lines
    assert path.get_xydata()[[0, -1]] == pytest.approx(np.array([[1.5, 1.5], [1.5, np.hypot(1.5, 4)]]))
    assert [peak.get_ydata()[0], residual.get_ydata()[0]] == pytest.approx([9 * np.cos(np.radians(15)), 0])


def test_a_profile_interpolates_and_has_a_gap_outside_the_body(rock):
    distance, values = plot.profile(rock, "displacement_x", [0.002, -0.05], [0.002, 0.1]).lines[0].get_data()
    np.testing.assert_allclose(values, np.where(distance <= 100, distance / 1000, np.nan), atol=1e-9)
    for name, sign in ("stress_max", 1), ("stress_min", -1):
        drawn = plot.profile(rock, name, [-0.005, -0.05], [0.005, 0.05]).lines[0].get_ydata()
        np.testing.assert_allclose(drawn, -1.5 + sign * np.hypot(1.5, 4), rtol=1e-6)


def test_principal_stresses_lie_along_mohrs_directions(rock):
    drawn = {each.get_gid(): each.get_segments() for each in plot.principal_stresses(rock).collections}
    (pulled,), (pushed,) = (np.diff(drawn[name][0], axis=0) for name in ("tension", "compression"))
    assert pulled[1] / pulled[0] == pytest.approx(np.tan(np.arctan2(8, 3) / 2)) and abs(pulled @ pushed) < 1e-5
    assert np.hypot(*pulled) / np.hypot(*pushed) == pytest.approx((np.hypot(1.5, 4) - 1.5) / (np.hypot(1.5, 4) + 1.5))


def test_the_command_draws_probes_and_profiles_and_a_new_run_removes_them(rock, tmp_path, capsys):
    folder = shutil.copytree(rock, tmp_path / "run")
    assert main(["plot", str(folder), "--profile", "damage=0,0"]) == 2 and "two points" in capsys.readouterr().err
    assert main(["plot", str(folder), "--profile", "stress_xy=-2 mm,0:0,40 mm"]) == 0
    names = {path.stem for path in folder.glob("figures/*.csv")}
    assert {"probes", "stress-paths", "principal-stresses", "profile-1"} <= names
    run(strip({"loading.path": [1e-4]}), folder, overwrite=True, progress=False)
    assert not list(folder.glob("figures/[!.]*"))


def test_the_overview_shows_the_mechanism_and_the_crack_when_nothing_softens(tmp_path):
    crack = {"cracks": [{"points": [[4, -1], [6, -2]]}], "phase_field.length": 0.6, "loading.path": [0.04]}
    run(load_case("footing", NO_SOFTENING | crack | {"mesh.fine": None}), tmp_path, progress=False)
    body = plot.overview(tmp_path).axes[1]
    colours, arrows = body.collections[0], body.collections[-1]
    strains = plot.Results(tmp_path).frame().read().cells["plastic_shear"]
    np.testing.assert_array_equal(colours.get_array(), strains)
    assert (colours.norm(strains) > 0.25).sum() > 20
    assert arrows.V[arrows.X < 0.7].mean() < 0 < arrows.V[arrows.X > 1.5].mean()  # The ground heaves beside it.
    (line,) = next(each for each in body.collections if each.get_gid() == "cracks").get_segments()
    np.testing.assert_allclose(line[[0, -1]], [[4, -1], [6, -2]], atol=0.02)
