"""Slips of unit or sign draw a warning that names the cure, and real ground of every kind draws none."""

from functools import cache

import pytest

from frictionfield import load_case
from frictionfield.case.builtin import BUILT_IN
from frictionfield.mesh.grid import Grid
from frictionfield.preprocess.case_file import for_safety
from frictionfield.preprocess.checks import check_grid
from frictionfield.preprocess.meshing import load_grid
from frictionfield.preprocess.plausibility import check_plausibility

COARSE = {"phase_field.length": 4, "mesh.cells_per_length": 2}
SOIL = {"youngs_modulus": "50 MPa", "poisson_ratio": 0.3, "density": 1950, "cohesion": "15 kPa", "friction_angle": 24}
LAYER = {"box": [[-1e5, -1e5], [1e5, 3]]}


@cache
def slope():
    """10 m high, and facing +x."""
    return load_grid(load_case("embankment", COARSE))


def case_of(changes):
    return load_case("embankment", COARSE | {"material": SOIL} | changes)


def soil(**values):
    return {f"material.{key}": value for key, value in values.items()}


def crest(pressure):
    return {"loads": [{"boundary": "crest", "pressure": pressure}]}


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        (soil(cohesion=15), '"15 kPa"'),
        (soil(cohesion=150, friction_angle=0), '"150 kPa"'),
        (soil(cohesion="15 MPa"), "a cohesion of 15 kPa"),
        (soil(cohesion_gradient=1.5), '"1.5 kPa/m"'),
        (soil(tensile_strength=5), '"5 kPa"'),
        (soil(density=19000), 'unit_weight = "19000 N/m^3"'),
        (soil(density=19), 'unit_weight = "19 kN/m^3"'),
        (soil(density=1.95), 'density = "1.95 t/m^3"'),
        (soil(density=120), 'unit_weight = "120 pcf"'),
        (soil(unit_weight=19), 'unit_weight = "19 kN/m^3"'),
        (soil(unit_weight=1900), 'density = "1900 kg/m^3"'),
        (soil(friction_angle=0.42), '"0.42 rad", which is 24.1°'),
        (soil(youngs_modulus=50), '"50 MPa"'),
        (soil(youngs_modulus=50000), '"50000 kPa"'),
        (soil(youngs_modulus="50000 GPa"), "stiffer than any rock"),
        ({"gravity": [0, -1]}, "gravity = [0, -9.81]"),
        ({"gravity": [0, 9.81]}, "points upwards"),
        ({"gravity": [0, -32.2]}, "too large for a centrifuge"),
        (
            crest(50),
            '"50 kPa"',
        ),
        ({"loads": [{"boundary": "crest", "traction": [0, -50]}]}, '"-50 kPa"'),
        (crest("50 kPa") | {"gravity": None}, "a density but no gravity"),
        ({"seismic.coefficient": [-0.15, 0]}, "write [0.15, 0]"),
        ({"seismic.coefficient": [0, 0.15]}, "only pushes upwards"),
        ({"seismic.coefficient": [1.5, 0]}, "divide it by 9.81"),
        ({"regions": [LAYER | {"name": "clay", "material": {"cohesion": 6}}]}, "in clay, regions.0.material.cohesion"),
        (soil(cohesion=15) | {"regions": [LAYER | {"material": {"friction_angle": 20}}]}, "material.cohesion"),
    ],
)
def test_a_slip_draws_one_warning_with_its_cure(changes, advice):
    (warning,) = check_grid(case_of(changes), slope())
    assert advice in warning


@pytest.mark.parametrize(
    ("changes", "advice"),
    [({"loading.pressure": 100}, '"100 kPa"'), ({"loading.path": [6], "loading.step": 0.1}, '"6 mm"')],
)
def test_a_slip_in_a_laboratory_test_warns(changes, advice):
    case = load_case("biaxial", changes)
    (warning,) = check_plausibility(case, load_grid(case))
    assert advice in warning


@pytest.mark.parametrize(
    ("size", "changes"),
    [
        pytest.param(0.5, soil(youngs_modulus="150 kPa", cohesion="5 kPa", density=1020), id="peat"),
        pytest.param(
            1, soil(youngs_modulus="80 GPa", cohesion="55 MPa", friction_angle=58, density=2700), id="granite"
        ),
        pytest.param(1, soil(cohesion=0, friction_angle=35), id="sand"),
        pytest.param(3, soil(cohesion="0.1 kPa", friction_angle=35, tensile_strength=0), id="token cohesion"),
        pytest.param(1, soil(cohesion=0, friction_angle=0, cohesion_gradient="1.2 kPa/m"), id="sea-bed clay"),
        pytest.param(1, soil(friction_angle=4), id="residual smectite"),
        pytest.param(1, soil(density=700), id="buoyant"),
        pytest.param(0.02, {"gravity": [0, -981]}, id="centrifuge"),
        pytest.param(0.01, soil(youngs_modulus="1 MPa", cohesion=40, density=1550) | crest(200), id="sandbox"),
        pytest.param(1500, soil(youngs_modulus="30 GPa", cohesion="1 MPa", density=2700), id="crust"),
        pytest.param(0.01, {"gravity": None} | crest("100 kPa"), id="weightless specimen"),
        pytest.param(1, {"gravity": [0, -1.62]} | crest("1 kPa"), id="the Moon"),
        pytest.param(1, {"seismic.coefficient": [0.15, 0.07]}, id="shaken outwards and upwards"),
        pytest.param(1, {"regions": [LAYER | {"scale": {"cohesion": 1e-3}}]}, id="weakened on purpose"),
        pytest.param(
            1,
            {"regions": [LAYER | {"elastic": True, "material": {"youngs_modulus": 1e13, "density": 7850}}]},
            id="rigid steel",
        ),
    ],
)
def test_real_ground_draws_no_warning(size, changes):
    grid = slope()
    assert check_plausibility(case_of(changes), Grid(size * grid.points, grid.cells, {}, grid.boundaries)) == []


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_built_in_case_draws_one_for_its_factor_of_safety(name):
    """`test_checks.py` covers each as it stands."""
    assert check_plausibility(for_safety(name), load_grid(load_case(name))) == []


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_face_is_the_one_that_digging_leaves(sign):
    level = {"geometry.points": [[0, 0], [32, 0], [32, 10], [0, 10]], "geometry.sides": ["base", "back", "", "back"]}
    shaken = level | {"seismic.coefficient": [0.1 * sign, 0]}
    cutting = case_of(shaken | {"regions": [{"polygon": [[0, 4], [8, 4], [16, 10], [0, 10]], "dug": 2}]})
    assert len(check_plausibility(cutting, load_grid(cutting))) == (sign > 0)
    assert check_plausibility(case_of(shaken), load_grid(case_of(shaken))) == []


@pytest.mark.parametrize(("coefficient", "count"), [([0.1, 0, 0], 0), ([0, 0, 0.1], 0), ([-0.1, 0, 0.05], 1)])
def test_the_face_is_found_in_3d(coefficient, count):
    solid = {"geometry.thickness": 8, "gravity": [0, -9.81, 0], "seismic.coefficient": coefficient}
    solid |= {"geometry.sides": ["base", "face", "crest", "left"], "supports.1.boundary": "left"}
    case = case_of(solid)
    assert len(check_plausibility(case, load_grid(case))) == count
