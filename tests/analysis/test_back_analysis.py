"""The value of a key at which F = 1, against bisection and closed forms."""

import json
from dataclasses import replace

import numpy as np
import pytest
from runs import settings
from scipy.optimize import bisect
from verification.plastic import NO_SOFTENING

from frictionfield import ConvergenceError, InputError, back_analysis, load_case, safety
from frictionfield.analysis.strength_reduction.unknown import Unknown
from frictionfield.cli import main
from frictionfield.cli import safety as command
from frictionfield.plot.safety import section
from frictionfield.preprocess.meshing import load_grid

SOIL = NO_SOFTENING | {"phase_field.length": 4.0, "material.dilation_angle": 0, "material.friction_angle": 10}
SOIL |= {"material.cohesion": 4e4}
CLAY = SOIL | {"material.friction_angle": 0}


def slope(changes):
    return load_case("embankment", changes)


def factor(changes):
    return safety(slope(changes), bounds=False).factor_of_safety


def test_the_command_finds_the_cohesion_of_bisection_in_five_runs(tmp_path, capsys):
    words = settings({key: "" if value is None else value for key, value in SOIL.items()})
    assert main(["safety", "embankment", *words, "--solve", "material.cohesion", "-o", str(tmp_path)]) == 0
    record = json.loads((tmp_path / "safety.json").read_text())
    solved = record["solved"]
    assert solved["key"] == "material.cohesion" and solved["runs"] == len(solved["trials"]) <= 5
    assert solved["trials"][0] == {"value": 4e4, "factor_of_safety": record["factor_of_safety"]}
    halved = bisect(lambda c: factor(SOIL | {"material.cohesion": c}) - 1, 1e4, 2e4, rtol=2e-3)
    assert solved["value"] == pytest.approx(halved, rel=0.01)
    assert f"F = 1 at material.cohesion = {solved['value'] / 1e3:.4g} kPa" in capsys.readouterr().out
    assert np.shape(record["surface"])[1] == np.shape(solved["surface"])[1] == 2


@pytest.mark.parametrize(
    "key, start, power",
    [("cohesion", 4e4, -1), ("material.unit_weight", 2038.7 * 9.81, 1), ("gravity", np.array([0, -9.81]), 1)]
    + [("regions.all of it.cohesion", 4e4, -1), ("regions.0.scale.cohesion", 0.5, -1)],
)
def test_an_undrained_slope_fails_when_its_weight_over_its_cohesion_has_grown_f_times(key, start, power):
    whole = {"regions": [{"name": "all of it", "box": [[-1, -1], [99, 99]], "scale": {"cohesion": 0.5}}]}
    found = back_analysis(slope(CLAY | (whole | {"material.cohesion": 8e4} if "regions" in key else {})), key)
    assert found.value == pytest.approx(start * found.trials[0][1] ** power, rel=5e-3) and len(found.trials) <= 3


def test_a_search_can_start_from_no_cohesion():
    from_none, from_much = (back_analysis(slope(SOIL | {"material.cohesion": c}), "cohesion") for c in (0, 4e4))
    assert from_none.value == pytest.approx(from_much.value, rel=0.01) and len(from_none.trials) <= 5


def test_the_yield_coefficient_keeps_its_direction():
    found = back_analysis(slope(SOIL | {"seismic.coefficient": [0.1, -0.05]}), "seismic.coefficient")
    assert found.value[1] == pytest.approx(-found.value[0] / 2) and len(found.trials) <= 5
    assert factor(SOIL | {"seismic.coefficient": [0.98 * k for k in found.value]}) > 1
    assert factor(SOIL | {"seismic.coefficient": [1.02 * k for k in found.value]}) < 1


@pytest.mark.parametrize(
    "changes, key, message",
    [
        ({"material.cohesion": 6e4}, "friction_angle", "at 0 deg, and it can go no further"),
        ({"material.dilation_angle": 9}, "friction_angle", "dilation_angle .* must not exceed"),
        ({}, "youngs_modulus", "does not depend on it"),
        ({"material.cohesion": 5e3, "seismic.coefficient": [0.1, 0]}, "seismic.coefficient", "point the other way"),
    ],
)
def test_no_admissible_value_is_an_error_that_says_why(changes, key, message):
    with pytest.raises(InputError, match=f"(?s)no admissible value.*{message}"):
        back_analysis(slope(SOIL | changes), key)


@pytest.mark.parametrize(
    "key, message",
    [
        ("material.cohesoin", "did you mean cohesion"),
        ("regions.0.cohesion", "no such region"),
        ("seismic.coefficient", "Give it a first guess"),
        ("supports.x.fix", "no such key"),
        ("geometry.kind", "only a quantity"),
    ],
)
def test_a_bad_key_is_refused_before_any_run(key, message, tmp_path, capsys):
    assert main(["safety", "embankment", "--solve", key, "-o", str(tmp_path / "out")]) == 2
    assert message in (said := capsys.readouterr().err) and "Compiling" not in said and not (tmp_path / "out").exists()


def test_a_level_water_table_is_one_number():
    unknown = Unknown(slope({"water.table": 3}), "water.table")
    assert unknown.start == 3 and unknown.case_at(4.5).water.table == ((0, 4.5),)


def test_a_factor_that_was_not_located_is_never_given_as_a_result(capsys):
    case = slope(CLAY)
    unlocated = replace(safety(case), located=False, factor_of_safety=1.2347)
    command._print(unlocated, case)
    assert "not found. It is at least 1.234" in (said := capsys.readouterr().out) and "Factor of safety" not in said
    grid = load_grid(case)
    assert section(unlocated, np.ones(len(grid.cells)), grid, case).axes[1].get_title() == "Not found: $F$ ≥ 1.234"
    with pytest.raises(ConvergenceError, match="only a lower bound"):
        back_analysis(case, "cohesion", first=unlocated)
