"""Probes, against closed forms, and through resume, adaptation and MPI."""

import subprocess

import numpy as np
import pytest
from runs import ENVIRONMENT, command, strip
from sites import OEDOMETRIC, POISSON, WATER, effective, site, squares

from frictionfield import InputError, load_case, run
from frictionfield.mesh.grid import Grid
from frictionfield.output.results import Results
from frictionfield.output.sampling import holders
from frictionfield.preprocess.case_file import dump_case

IN_STRIP = [{"name": "=top, left", "point": [-0.005, 0.05]}, {"name": "low", "point": [0.001, -0.0313]}]


def probed(case, folder, **flags):
    run(case, folder, progress=False, **flags)
    results = Results(folder)
    np.testing.assert_array_equal(results.probes["step"], results.curve["step"])
    return results.probes


@pytest.mark.parametrize("dimension, simplicial", [(2, True), (2, False), (3, True), (3, False)])
def test_a_point_is_found_in_a_distorted_cell_and_none_outside(dimension, simplicial):
    random = np.random.default_rng(1)
    cube = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
    corners = (cube[[0, 1, 3, 4][: dimension + 1]] if simplicial else cube[: 2**dimension])[:, :dimension]
    corners = corners + random.uniform(-0.1, 0.1, corners.shape) + 5e5
    grid = Grid(corners, np.arange(len(corners))[None])
    inside = np.vstack([corners, random.dirichlet(5 * np.ones(len(corners)), 20) @ corners])
    for point, (cells, weights) in zip(inside, holders(grid, inside), strict=True):
        assert list(cells) == [0] and weights[0] @ corners == pytest.approx(point, abs=1e-8, rel=0)
    assert not any(len(cells) for cells, _ in holders(grid, corners + 0.02 * (corners - corners.mean(axis=0))))


def test_level_ground_has_its_stress_and_pore_pressure_at_the_probes_own_depth(tmp_path):
    points = {"inside": [1.3, -2.13], "base": [2.9, -3.0], "dry": [0.7, -0.1], "over the table": [2.2, -0.6]}
    table = probed(site("plastic", {"probes": [{"name": name, "point": x} for name, x in points.items()]}), tmp_path)
    assert table["over the table.pore_pressure_Pa"][0] == 0
    for name, (_, y) in list(points.items())[:3]:
        vertical, depths = effective(y, -1), np.linspace(-3, y, 1001)
        assert table[f"{name}.pore_pressure_Pa"][0] == pytest.approx(WATER * max(-1 - y, 0), abs=1e-6)
        assert table[f"{name}.stress_yy_Pa"][0] == pytest.approx(-vertical, rel=1e-3)
        assert table[f"{name}.stress_xx_Pa"][0] == pytest.approx(-vertical * POISSON / (1 - POISSON), rel=1e-3)
        settlement = np.trapezoid(effective(depths, -1), depths) / OEDOMETRIC
        assert table[f"{name}.uy_m"][0] == pytest.approx(-settlement, rel=0.02, abs=1e-12)


def test_a_probe_in_an_excavation_has_no_values_and_one_on_its_floor_has(tmp_path):
    probes = [{"name": "gone", "point": [3, -0.2]}, {"name": "floor", "point": [3, -0.5]}]
    pit = {"regions": [{"box": [[0, -0.5], [4, 0]], "dug": 2}], "probes": probes}
    grid = squares(4, 12)
    grid.boundaries["wall"] = grid.boundaries["wall"][:10]  # The loading may push only ground that is still there.
    table = probed(site("plastic", pit, grid), tmp_path)
    assert np.isnan(table["gone.uy_m"]).all() and table["floor.uy_m"][0] < 0
    assert table["floor.stress_yy_Pa"][0] == pytest.approx(0, abs=10)


def test_a_probe_in_three_dimensions_has_the_elastic_shear(tmp_path):
    solid = {"geometry.thickness": 0.01, "mesh.layers": 1, "loading.direction": [1, 0, 0], "slip.normal": [0, 1, 0]}
    solid |= {"supports.0.fix": ["x", "y", "z"], "loading.path": [1e-4], "mesh.cells_per_length": 1}
    solid |= {"regions": [], "supports.4": {"boundary": "back", "fix": ["z"]}}
    case = strip(solid | {"probes": [{"name": "p", "point": [0.001, 0.02, 0.003]}]})
    table = probed(case, tmp_path)
    assert table["p.ux_m"][-1] == pytest.approx(0.7e-4) and table["p.uz_m"][-1] == pytest.approx(0, abs=1e-12)
    assert table["p.stress_xy_Pa"][-1] == pytest.approx(case.material.modulus() * 1e-3)
    assert table["p.stress_yz_Pa"][-1] == pytest.approx(0, abs=1e-3)


def test_probes_follow_the_curve_through_a_resume_on_two_ranks(tmp_path):
    whole, curve = probed(strip({"probes": IN_STRIP}), tmp_path / "whole"), Results(tmp_path / "whole").curve
    np.testing.assert_allclose(whole["=top, left.ux_m"], curve["displacement_m"], atol=1e-15)
    np.testing.assert_allclose(whole["low.stress_xy_Pa"] * 0.01, curve["force_N"], atol=0.5)
    assert not whole["low.pore_pressure_Pa"].any()
    assert (tmp_path / "whole" / "probes.csv").read_text().startswith('step,"\'=top, left.ux_m",')

    folder, source = tmp_path / "parts", tmp_path / "case.toml"
    probed(strip({"probes": IN_STRIP, "loading.path": [0.0012]}), folder)
    with (folder / "probes.csv").open("a") as file:  # A run that is killed has written beyond its checkpoint.
        file.write("99,1,2")
    source.write_text(dump_case(strip({"probes": IN_STRIP})))
    subprocess.run(command("run", source, "-o", folder, "--resume", ranks=2), check=True, env=ENVIRONMENT, timeout=300)
    resumed = Results(folder).probes
    assert list(resumed) == list(whole)
    for name, values in whole.items():
        least = {"_m": 1e-7, "Pa": 10}.get(name[-2:], 1e-3)
        np.testing.assert_allclose(resumed[name], values, rtol=1e-3, atol=least)


def test_probes_are_those_of_the_last_pass_of_an_adapted_mesh(tmp_path):
    changes = {"mesh.adapt": True, "phase_field.length": 0.5, "mesh.cells_per_length": 2, "loading.path": [0.02]}
    table = probed(load_case("footing", changes | {"probes": [{"name": "p", "point": [0.3, 0]}]}), tmp_path)
    assert len(Results(tmp_path).summary["adaptation"]["passes"]) > 1
    np.testing.assert_allclose(-table["p.uy_m"], Results(tmp_path).curve["displacement_m"], atol=1e-12)


def test_an_old_runs_probes_go_with_it_but_a_users_file_stays(tmp_path):
    short = {"loading.path": [0.0001]}
    probed(strip(short | {"probes": IN_STRIP}), tmp_path)
    run(strip(short), tmp_path, overwrite=True, progress=False)
    assert not (tmp_path / "probes.csv").exists() and Results(tmp_path).probes == {}
    (tmp_path / "probes.csv").write_text("mine")
    run(strip(short), tmp_path, overwrite=True, progress=False)
    with pytest.raises(InputError, match="your own file"):
        run(strip(short | {"probes": IN_STRIP}), tmp_path, overwrite=True)
    assert (tmp_path / "probes.csv").read_text() == "mine"
