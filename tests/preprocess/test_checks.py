"""A case against its mesh."""

import re

import numpy as np
import pytest

from frictionfield import InputError
from frictionfield.case.builtin import BUILT_IN
from frictionfield.case.regions import Region
from frictionfield.mesh.generators.structured import block, extrude
from frictionfield.mesh.grid import Grid
from frictionfield.preprocess.case_file import load_case
from frictionfield.preprocess.checks import cell_widths, check_grid
from frictionfield.preprocess.meshing import load_grid
from frictionfield.preprocess.selection import region_cells, selected_points

SQUARE = block(np.linspace(0, 0.04, 41)[:, None], np.linspace(0, 0.04, 41))
CUBE = extrude(SQUARE, 0.04, 2)
SOLID = {"loading.direction": [1, 0, 0], "slip.normal": None}


def check(grid, overrides):
    """The checks on a block that is fixed at the bottom and sheared at the top."""
    fixed = [{"boundary": "bottom", "fix": list("xyz"[: grid.dimension])}]
    base = {"mesh.file": "block.msh", "phase_field.length": 0.004, "supports": fixed, "regions": [], "cracks": []}
    base |= SOLID if grid is CUBE else {}
    return check_grid(load_case("simple-shear", base | overrides), grid)


def held(*supports):
    return {
        "supports": [{"boundary" if isinstance(at, str) else "point": at, "fix": list(fix)} for at, fix in supports]
    }


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_cases_draw_no_warning(name):
    case = load_case(name)
    assert check_grid(case, load_grid(case)) == []


GRAVITY = {"gravity": [0, -10], "material.density": 2000}
AT_CORNER = {"loading.point": [0.04, 0]}


@pytest.mark.parametrize(
    ("grid", "overrides", "message"),
    [
        (
            SQUARE,
            {"loading.boundary": "Top"},
            "loading.boundary: the mesh has no boundary 'Top'. Its boundaries: 'left'",
        ),
        (SQUARE, {"regions.0.group": "top"}, "regions.0.group: the mesh has no region 'top'"),
        (SQUARE, {"loading.confined_boundaries": "side"}, "loading.confined_boundaries"),
        (SQUARE, {"loads": [{"boundary": "side", "pressure": 1}]}, "loads.0.boundary"),
        (SQUARE, {"loading.point": [0.0102, 0.04]}, "loading.point: (0.0102, 0.04) is not a vertex"),
        (SQUARE, held(([0.0102, 0], "x")), "the nearest is (0.01, 0)"),
        (SQUARE, SOLID, "the mesh is 2D"),
        (SQUARE, {"probes": [{"name": "A", "point": [0.02, 0.041]}]}, "probes.0.point: (0.02, 0.041) lies outside"),
        (SQUARE, {"probes": [{"name": "A", "point": [0, 0]}] * 2}, "probes.1.name: 'A' is already the name"),
        (CUBE, {"probes": [{"name": "A", "point": [0, 0]}]}, "probes.0.point: has 2 components"),
        (SQUARE, {"probes": [{"name": "A\nB", "point": [0, 0]}]}, "probes.0.name: 'A\\nB' must be one line"),
        (SQUARE, {"regions": [{"centre": [0.05, 0.02], "radius": 0.009}]}, "regions.0: lies outside"),
        (SQUARE, {"regions": [{"box": [[1, 1], [2, 2]]}]}, "regions.0: lies outside"),
        (SQUARE, {"cracks.0.points": [[-0.02, 0.01], [0.01, -0.02]]}, "cracks.0.points: the crack lies outside"),
        (CUBE, {"cracks.0.points": [[-1, 0, 0], [0, -1, 0], [0, 0, -1]]}, "cracks.0.points: the crack lies outside"),
        (SQUARE, held(), "free to translate along y and to rotate about z;"),
        (SQUARE, held(("bottom", "x")), "free to translate along y;"),
        (SQUARE, held(([0, 0], "xy")) | AT_CORNER, "free to rotate about z;"),
        (SQUARE, held(("bottom", "y")) | GRAVITY, "free to translate along x while gravity"),
        (SQUARE, held(("bottom", "y")) | {"loading.control": "force"}, "along x (under force control"),
        (CUBE, held(("bottom", "xy")), "free to translate along z;"),
        (CUBE, held(([0, 0, 0], "xyz")) | {"loading.point": [0.04, 0, 0]}, "rotate about x and y and z;"),
        (
            CUBE,
            held(([0, 0, 0], "xyz"), ([0.04, 0.04, 0], "xyz")) | {"loading.point": [0, 0.04, 0]},
            "about (1, 1, 0);",
        ),
    ],
)
def test_a_mismatch_is_named(grid, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check(grid, overrides)


@pytest.mark.parametrize(
    ("grid", "overrides"),
    [
        (SQUARE, held(("bottom", "y"))),
        (SQUARE, held(([0, 0], "xy"), ([0.001, 0], "y")) | GRAVITY),
        (SQUARE, {"cracks.0.points": [[-0.001, 0.02], [0.041, 0.02]]}),
        (SQUARE, {"phase_field.length": 0.002}),
        (CUBE, {"cracks.0.points": [[0, 0.02, 0], [0.01, 0.02, 0], [0, 0.02, 0.01]]}),
    ],
)
def test_a_sound_problem_passes(grid, overrides):
    assert check(grid, overrides) == []


LEFT = {"box": [[0.02, 0.04], [0, 0]]}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"phase_field.length": 0.0015}, "L/h is 1.5"),
        ({"phase_field.length": 0.02}, "more than the body"),
        ({"regions": [{"centre": [0.02, 0.02], "radius": 1e-4}]}, "too small"),
        ({"regions": [LEFT, LEFT]}, "regions.0 has no effect: later regions"),
        ({"regions": [{"centre": [0, 0], "radius": 1, "elastic": True}]}, "nothing can break"),
        ({"regions": [LEFT | {"elastic": True}], "cracks.0.points": [[0, 0.01], [0.01, 0.01]]}, "elastic region"),
        ({"cracks.0.points": [[0, 0.02], [10, 0.02]]}, "check its units"),
    ],
)
def test_a_doubtful_problem_warns(overrides, message):
    (warning,) = check(SQUARE, overrides)
    assert message in warning


def test_a_part_joined_at_one_point_is_hinged():
    points = 0.01 * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 1], [2, 2], [1, 2]])
    edges = {"bottom": np.array([[0, 1]]), "top": np.array([[2, 3]])}
    grid = Grid(points, np.array([[0, 1, 2, 3], [2, 4, 5, 6]]), {}, edges)
    with pytest.raises(InputError, match=re.escape("around (0.015, 0.015), one of 2, is free to rotate about z;")):
        check(grid, {})
    (warning,) = check(grid, held(("bottom", "xy"), ([0.02, 0.02], "x")))
    assert "too coarse" in warning


def test_only_breakable_cells_count_towards_the_resolution():
    grid = block(np.r_[0:0.02:0.001, 0.02, 0.04][:, None], np.linspace(0, 0.04, 5))
    assert check(grid, {}) == []
    assert "L/h is 0.4" in check(grid, {"regions": [LEFT | {"elastic": True}]})[0]


def test_regions_and_points_select_by_position():
    assert len(region_cells(SQUARE, Region(**LEFT))) == 800
    assert len(region_cells(SQUARE, Region(centre=[0.02, 0.02], radius="1 mm"))) == 4
    assert SQUARE.points[selected_points(SQUARE, None, (0.0100001, 0.04))].tolist() == [[0.01, 0.04]]


@pytest.mark.parametrize(
    ("points", "width"),
    [
        ([[0, 0], [4, 0], [0, 3]], 2.4),
        ([[0, 0], [5, 0], [12, 1], [7, 1]], 5 / 50**0.5),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], 3**-0.5),
        (CUBE.points[CUBE.cells[0]], 1e-3),
    ],
)
def test_a_cell_width_is_its_least_altitude(points, width):
    assert cell_widths(Grid(np.array(points, dtype=float), np.arange(len(points))[None])) == pytest.approx([width])
