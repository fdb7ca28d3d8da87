"""A soil with ψ = φ that never softens has one factor of safety, however its slope came to be."""

from functools import cache

import pytest
from verification.plastic import NO_SOFTENING

from frictionfield import load_case, safety

SLOPE = NO_SOFTENING | {"phase_field.length": 2.0}


def analysed(changes):
    return safety(load_case("embankment", SLOPE | changes), bounds=False)


@cache
def plain():
    return analysed({})


def test_factor_and_gradient_are_the_same_after_digging_and_placing():
    """Level ground at rest is cut back, and then raised. Only a change in both angles keeps ψ = φ."""
    regions = [
        {"polygon": [[32, 0], [32, 5], [22, 5]], "dug": 2},
        {"polygon": [[0, 5], [22, 5], [12, 10], [0, 10]], "placed": 3},
    ]
    outline = {
        "geometry.points": [[0, 0], [32, 0], [32, 5], [22, 5], [12, 10], [0, 10]],
        "geometry.sides": ["base", "back", "crest", "face", "crest", "back"],
    }
    found, expected = analysed(outline | {"material.k0": 1.0, "regions": regions}), plain()
    assert found.factor_of_safety == pytest.approx(expected.factor_of_safety, rel=0.01)
    for keys in ["cohesion"], ["density"], ["friction_angle", "dilation_angle"]:
        assert sum(map(found.gradient.get, keys)) == pytest.approx(sum(map(expected.gradient.get, keys)), rel=0.05)


def test_a_layer_listed_after_a_digging_gives_the_factor_of_the_slope_that_is_left():
    cut = {"polygon": [[32, 0], [32, 10], [12, 10]], "dug": 2}
    layer = {"polygon": [[-1, -1], [33, -1], [33, 6], [-1, 6]], "material": {"cohesion": 6e3}}
    level = {"geometry.points": [[0, 0], [32, 0], [32, 10], [0, 10]], "geometry.sides": ["base", "back", "", "back"]}
    expected = analysed({"regions": [layer]}).factor_of_safety
    for regions in [cut, layer], [layer, cut]:
        assert analysed(level | {"regions": regions}).factor_of_safety == pytest.approx(expected, rel=0.01)


def test_seismic_force_is_a_tilt_of_gravity():
    shaken, tilted = analysed({"seismic.coefficient": [0.1, 0]}), analysed({"gravity": [0.981, -9.81]})
    assert shaken.factor_of_safety == pytest.approx(tilted.factor_of_safety, rel=3e-3)
    assert shaken.factor_of_safety < 0.85 * plain().factor_of_safety
