"""What is refused or warned of in a case with water or earthworks."""

import re
from pathlib import Path

import pytest
from sites import block, squares

from frictionfield import InputError, load_case, plot
from frictionfield.preprocess.case_file import dump_case
from frictionfield.preprocess.checks import check_grid

TOP, BOTTOM = {"box": [[0, -1], [4, 0]]}, {"box": [[0, -3], [4, -2]]}
LOAD = {"boundary": "ground", "pressure": 1e4}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"water.unit_weight": 9.81}, 'write "9.81 kN/m^3"'),
        ({"water.table": [[0, 0], [2, 1], [2, 0], [4, 0]]}, "turns back at x = 2"),
        ({"water.table": []}, "give a height"),
        ({"water.stages": [{"stage": 1, "table": 0}]}, "water.stages.0.stage"),
        ({"water.stages": [{"stage": 2, "table": 0}] * 2}, "one table to a stage"),
        ({"water.dry": "lining"}, "water.dry: the mesh has no boundary 'lining'"),
        ({"water.tabel": 0}, "did you mean table"),
        ({"gravity": None}, "water: needs gravity"),
        ({"gravity": [1, -10]}, "needs gravity to point along -y"),
        ({"water": None}, "saturated_density: applies only under a water.table"),
        ({"regions": [TOP | {"material": {"density": 2400}}]}, "regions.0.material.saturated_density"),
        ({"regions": [TOP | {"material": {"k0": 1}}]}, "material.k0: is missing"),
        ({"datum": 0}, "datum: would do nothing"),
        ({"material.residual_cohesion_gradient": 1}, "must not exceed cohesion_gradient"),
        ({"seismic.coefficient": [0.1]}, "seismic.coefficient: has 1 components"),
        ({"regions": [TOP | {"placed": 3, "dug": 2}]}, "dug must be a later stage"),
        ({"regions": [BOTTOM | {"placed": 2}]}, "in stage 0, the body is free to translate along y"),
        ({"regions": [{"box": [[0, -3], [4, 0]], "placed": 2}]}, "no ground is there in stage 0"),
        ({"regions": [TOP | {"dug": 2}]}, "loading: acts on ground that has been dug out"),
        ({"regions": [TOP | {"placed": 2}], "loads": [LOAD]}, "placed only in stage 2"),
        ({"regions": [{"box": [[2, -1], [4, 0]], "dug": 2}], "loads": [LOAD]}, "loads.0: acts on ground that is dug"),
        ({"loads": [LOAD | {"between": [5, 6]}]}, "no part of 'ground' lies between"),
        ({"loads": [LOAD | {"between": [1]}]}, "between needs two"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check_grid(block("plastic", changes), squares())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"water.table": -30}, "lies below the whole body"),
        ({"gravity": [0, -500]}, "a fluid of 20 kg/m^3"),
        ({"material.density": 800, "material.saturated_density": None}, "not the buoyant one"),
    ],
)
def test_warnings(changes, message):
    (warning,) = check_grid(block("plastic", changes), squares())
    assert message in warning


def test_a_table_may_run_either_way_and_carry_units():
    table = block("plastic", {"water.table": [["4 m", "-50 cm"], [0, -1]]}).water.table
    assert table == ((0, -1), (4, -0.5))


def test_the_manuals_case_is_stored_whole_and_drawn(tmp_path):
    page, path = Path(__file__).parents[2] / "docs/ground.md", tmp_path / "cut.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)[1])
    case = load_case(path)
    path.write_text(dump_case(case))
    assert load_case(path) == case and case.stages == 6
    names = {" ".join(text.get_text().split()) for text in plot.setup(case).get_legend().get_texts()}
    assert {"Water table", "Water table after stage 2", "Region 0: dug in stage 3", "Seismic force, 0.05 g"} <= names
