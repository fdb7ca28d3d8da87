"""Unit weights in place of densities, and the messages about values that a region inherits."""

import re

import pytest
from sites import block

from frictionfield import InputError, load_case
from frictionfield.preprocess.case_file import dump_case, override, parse_overrides, value_in

TOP = {"box": [[0, -1], [4, 0]]}
WEIGHED = {"material.unit_weight": "18 kN/m^3", "material.saturated_unit_weight": "21 kN/m³"}


def test_a_unit_weight_is_its_density_times_the_cases_gravity(tmp_path):
    regions = [TOP | {"material": {"unit_weight": "16 kN/m^3"}}, TOP | {"scale": {"unit_weight": 0.5}}]
    case = block("plastic", WEIGHED | {"regions": regions})
    assert (case.material.density, case.material.saturated_density) == (1800, 2100)
    assert [case.material_in(region).density for region in case.regions] == [1600, 900]
    keys = "material.unit_weight", "regions.0.material.unit_weight", "regions.1.scale.unit_weight"
    assert [value_in(case, key) for key in keys] == [18e3, 16e3, 0.5]
    (tmp_path / "case.toml").write_text(dump_case(case))
    assert load_case(tmp_path / "case.toml") == case


def test_setting_a_unit_weight_or_a_density_drops_the_other(tmp_path):
    case = load_case("embankment", parse_overrides(["material.unit_weight=120 pcf"]))
    assert case.material.density * 9.81 == pytest.approx(18850.5, rel=1e-5)
    (tmp_path / "case.toml").write_text(re.sub("(?m)^density = .*", "unit_weight = 19620", dump_case(case)))
    assert load_case(tmp_path / "case.toml").material.density == pytest.approx(2000)
    assert load_case(tmp_path / "case.toml", {"material.density": 1700}).material.density == 1700


def test_a_random_unit_weight_is_a_random_density():
    (random,) = block("plastic", {"random": [{"key": "material.unit_weight", "variation": 0.1}]}).random
    assert (random.key, random.name) == ("unit_weight", "density")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (WEIGHED | {"material.density": 1800}, "material: give only one of density or unit_weight"),
        (WEIGHED | {"gravity": None}, "material.unit_weight: needs gravity"),
        (WEIGHED | {"water": None}, "material.saturated_unit_weight: applies only under a water.table"),
        ({"material.unit_weight": "18 kPa"}, "material.unit_weight: '18 kPa' needs a unit such as N/m^3"),
        ({"material.unit_weight": -1}, "material.unit_weight: must not be negative"),
        ({"material.unit_weight": "22 kN/m^3"}, "must not exceed saturated_density or saturated_unit_weight"),
        ({"material.density": "18 kN/m^3"}, "is a unit weight; give it as unit_weight"),
        ({"material.unit_wieght": 1}, "did you mean unit_weight?"),
        ({"regions": [TOP | {"material": {"unit_wieght": 1}}]}, "did you mean unit_weight?"),
        ({"random": [{"key": key, "variation": 0.1} for key in ("density", "unit_weight")]}, "given twice"),
        (
            {"material.dilation_angle": 25, "regions": [TOP | {"material": {"friction_angle": 20}}]}
            | {"material.residual_friction_angle": 15},
            "regions.0.material.friction_angle (20°) is below the dilation_angle (25°) that the region inherits",
        ),
    ],
)
def test_a_fault_is_laid_at_a_key_that_the_user_wrote(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        override(block("plastic"), changes)
