"""Under the paper's law a broken band slides freely on its friction, or the run says that it does not."""

import numpy as np
import pytest
from pyadjoint import Control, ReducedFunctional
from verification.solids import SLAB

from frictionfield import Case, Simulation, analytic, load_case
from frictionfield.analysis.taping import private_tape

WIDTH = 0.04
SPECIMEN = {"geometry.width": WIDTH, "geometry.height": 0.09, "phase_field.length": 0.003, "mesh.cells_per_length": 2}
SPECIMEN |= {"loading.step": 4e-4}


def assert_residual_gradient(changes, thickness=1.0):
    """The residual force is B p tan²(45° + φ_r / 2), whatever φ is.

    A step that ends just past the onset of damage leaves the planes half frozen, and they end a little off their band.
    """
    simulation = Simulation(load_case("biaxial", SPECIMEN | changes))
    pressure, half = simulation.case.loading.pressure, np.radians(45 + 15 / 2)
    onset = (analytic.biaxial_peak(1, pressure, 4e4, 15, 15) - pressure) * (1 - 0.3) / (2 * 1e7) * 0.09
    with private_tape():
        controls = [Control(simulation.parameters[key]) for key in ("friction_angle", "residual_friction_angle")]
        simulation.advance(1.002 * onset)
        force = simulation.advance(0.008)
        gradient = list(map(float, ReducedFunctional(force, controls).derivative(apply_riesz=True)))
    load = WIDTH * thickness * pressure
    slope = load * np.tan(half) / np.cos(half) ** 2 * np.pi / 180
    assert float(force) == pytest.approx(load * np.tan(half) ** 2, rel=1e-3)
    assert gradient == pytest.approx([0, slope], abs=0.02 * slope)


@pytest.mark.parametrize("pressure, sense", [(9e4, "dextral"), (1.13e5, "sinistral"), (1.04e5, "auto")])
def test_the_residual_force_has_the_gradient_of_its_closed_form(pressure, sense):
    assert_residual_gradient({"loading.pressure": pressure, "slip.sense": sense})


def test_the_residual_force_has_the_gradient_of_its_closed_form_in_three_dimensions():
    assert_residual_gradient(SLAB | {"phase_field.length": 0.005, "mesh.layers": 1}, SLAB["geometry.thickness"])


@pytest.mark.parametrize("rise, locks", [(0.0, False), (0.02, True)])
def test_a_joint_slides_on_its_friction_or_warns(rise, locks):
    """A joint right through a sheared block, along the middle of a row of cells or across the rows."""
    rock = {"youngs_modulus": 2e10, "poisson_ratio": 0.2, "cohesion": 2e7, "friction_angle": 38, "fracture_energy": 4e3}
    case = {
        "material": rock | {"residual_friction_angle": 27},
        "phase_field": {"length": 0.004},
        "geometry": {"kind": "biaxial", "width": 0.1, "height": 0.062},
        "mesh": {"cells_per_length": 2, "aligned": False},
        "cracks": [{"points": [[-0.05, -rise / 2], [0.05, rise / 2]]}],
        "supports": [{"boundary": "bottom", "fix": ["x", "y"]}],
        "loading": {"boundary": "top", "direction": [1, 0], "path": [2e-4], "step": 5e-5, "pressure": 8e6},
    }
    case["loading"] |= {"confined_axes": ["x", "y"], "confined_boundaries": ["left", "right", "top"]}
    summary = Simulation(Case.model_validate(case)).run().summary()
    # The pressure is the same on every plane, so the force alone drags the block, and presses it on a rising joint.
    dip, friction = np.arctan(rise / 0.1), np.tan(np.radians(27))
    sliding = 8e6 * friction * np.hypot(0.1, rise) / (np.cos(dip) - friction * np.sin(dip))
    assert (summary["peak_force_N"] > 1.05 * sliding) == locks
    assert any("crack is locked" in warning for warning in summary["warnings"]) == locks
