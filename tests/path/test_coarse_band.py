"""Damage that is spread out has two causes, and the warning must name the right one."""

from runs import strip

from frictionfield import Simulation, load_case


def warnings(case):
    return " ".join(Simulation(case).run().summary()["warnings"])


def test_a_band_that_leaves_the_fine_zone_blames_the_cells():
    outline = [[-0.04, -0.085], [0.04, -0.085], [0.04, 0.085], [-0.04, 0.085]]
    specimen = {
        "geometry": {"kind": "polygon", "points": outline, "sides": ["bottom", "right", "top", "left"]},
        "mesh": {"cells_per_length": 2, "fine": [[-0.012, -0.015], [0.012, 0.015]], "growth": 0.5},
        "supports": [{"boundary": "bottom", "fix": ["y"]}, {"point": outline[0], "fix": ["x"]}],
    }
    said = warnings(load_case("biaxial", specimen | {"phase_field.length": 0.004, "loading.path": [0.002]}))
    assert "has run into coarse cells" in said and "weak zone" not in said


def test_a_body_that_softens_evenly_on_fine_cells_needs_a_weak_zone():
    said = warnings(strip({"regions": [], "geometry.height": 0.004, "loading.path": [0.0005]}))
    assert "Add a weak zone" in said and "coarse cells" not in said
