"""A case that leaves out L, or its geometry."""

import re

import firedrake as fd
import pytest
from verification.plastic import NO_SOFTENING

from frictionfield import Case, InputError, Simulation, load_case, safety
from frictionfield.preprocess.case_file import dump_case, override
from frictionfield.preprocess.checks import check_grid, resolution
from frictionfield.preprocess.length import length_note
from frictionfield.preprocess.meshing import load_grid

NO_LENGTH = NO_SOFTENING | {"phase_field": None}


def test_the_length_follows_the_slope_and_is_stored_as_a_number(tmp_path):
    case = load_case("embankment", NO_LENGTH)
    assert (case.phase_field.law, case.phase_field.length) == ("plastic", 1)
    assert "L = 1 m was chosen" in length_note(case) and length_note(load_case("embankment")) is None
    assert override(case, {"geometry.points": [[0, 0], [64, 0], [24, 20], [0, 20]]}).phase_field.length == 2
    (tmp_path / "case.toml").write_text(dump_case(case))
    assert "length = 1.0" in dump_case(case) and load_case(tmp_path / "case.toml") == case


def test_a_low_slope_in_wide_ground_sets_the_length_or_warns():
    def low(height):
        points = [[0, -20], [60, -20], [60, 0], [30, 0], [30 - height, height], [0, height]]
        outline = {"geometry.points": points, "geometry.sides": ["base", "back", "", "", "", "back"]}
        return load_case("embankment", NO_LENGTH | outline | {"mesh.cells_per_length": 2})

    assert low(7).phase_field.length == 1.4
    (warning,) = check_grid(low(1), load_grid(low(1)))
    assert "is large beside the height of the slope, 1 m" in warning


def test_the_factor_with_a_chosen_length_is_the_published_one():
    """Griffiths and Lane's (1999) first example, for which Bishop and Morgenstern's charts give 1.38."""
    result = safety(load_case("embankment", NO_LENGTH | {"mesh": None}), bounds=False)
    assert result.factor_of_safety == pytest.approx(1.38, rel=0.025) and result.warnings == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"phase_field.length": None}, "phase_field.length: is missing, and a material that softens needs it"),
        (NO_LENGTH | {"cracks": [{"points": [[5, 10], [5, 8]]}]}, "a crack needs it for its width"),
    ],
)
def test_what_softens_needs_a_length(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case("embankment", changes)


def test_a_mesh_from_python_needs_neither_a_geometry_nor_a_length():
    case = Case.model_validate(
        {
            "material": {"youngs_modulus": 1e7, "poisson_ratio": 0.25, "cohesion": 1e5, "friction_angle": 20},
            "boundaries": [{"name": "top", "box": [[0, 2], [1, 2]]}],
            "loading": {"boundary": "top", "direction": [0, -1], "path": [1e-4], "step": 1e-4},
            "supports": [{"boundary": 3, "fix": "y"}, {"boundary": 1, "fix": "x"}],
        }
    )
    with pytest.raises(InputError, match=re.escape("Simulation(case, mesh=...)")):
        Simulation(case)
    simulation = Simulation(case, mesh=fd.RectangleMesh(8, 16, 1, 2, quadrilateral=True)).run()
    assert resolution(simulation.case, load_grid(simulation.case)) == pytest.approx(3)
    assert simulation.force == pytest.approx(1e7 / (1 - 0.25**2) * 1e-4 / 2, rel=1e-4)
    assert simulation.summary()["warnings"] == []
