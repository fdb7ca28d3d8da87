"""Water against hydrostatics and Rankine's earth pressures."""

import firedrake as fd
import numpy as np
import pytest
from sites import (
    DRY,
    EVERYTHING,
    OEDOMETRIC,
    POISSON,
    WATER,
    WET,
    both_laws,
    effective,
    in_cells,
    settlement,
    site,
    squares,
)

AT_REST = POISSON / (1 - POISSON)


def thrust(table):
    """The integral of the vertical effective stress down the wall, and that of the water's pressure."""
    y = np.linspace(-3, 0, 601)
    return np.trapezoid(effective(y, table), y), np.trapezoid(WATER * np.maximum(table - y, 0), y)


@both_laws
@pytest.mark.parametrize("table", [-1, 0, 500])
def test_level_ground_is_hydrostatic(law, table):
    simulation = site(law, {"water.table": table})
    _, y, stress = in_cells(simulation, "stress")
    assert -stress[:, 1, 1] == pytest.approx(effective(y, table), rel=1e-6)
    assert in_cells(simulation, "pore_pressure")[2] == pytest.approx(WATER * np.maximum(table - y, 0))
    soil, water = thrust(table)
    assert simulation.force == pytest.approx(AT_REST * soil + water, rel=1e-6)


def test_a_table_within_distorted_cells():
    simulation = site("plastic", {"water.table": -1.13}, squares(16, 12, jitter=0.25))
    soil, water = thrust(-1.13)
    assert simulation.force == pytest.approx(AT_REST * soil + water, rel=1e-3)


@pytest.mark.parametrize(("path", "ratio"), [(0.06, 3), (-0.02, 1 / 3)])
def test_rankine_with_water(path, ratio):
    sand = {"material.cohesion": 0, "material.residual_friction_angle": None, "material.fracture_energy": None}
    sand["material.dilation_angle"] = 30  # The strength then follows each point's own pressure, whatever L is.
    loading = {"loading.path": [path], "loading.step": abs(path) / 10, "solver.tolerance": 1e-5}
    # This soil dissipates nothing, so the net work that the balance is measured by is a thousandth of the wall's.
    loading["solver.step_tolerance"] = 1e-4
    simulation = site("plastic", sand | loading, squares(4, 12)).run()
    soil, water = thrust(-1)
    assert simulation.force == pytest.approx(ratio * soil + water, rel=5e-3)
    assert abs(simulation.summary()["energy_error"]) < 5e-3


@both_laws
def test_a_rising_level_lifts_the_ground(law):
    simulation = site(law, {"water.table": -3, "water.stages": [{"stage": 2, "table": -2}, {"stage": 4, "table": 1}]})
    assert settlement(simulation, 0) == pytest.approx((WET - WATER) * 3**2 / 2 / OEDOMETRIC, rel=1e-6)


def test_a_sloping_table_drags_the_ground_downhill():
    """With the far side free, the wall carries the water that presses on that side."""
    changes = {
        "water.table": [[0, -2], [4, -1]],
        "supports": [{"boundary": "base", "fix": "y"}, {"boundary": "wall", "fix": "x"}],
    }
    assert site("plastic", changes, squares(16, 12)).force == pytest.approx(WATER * 2**2 / 2, rel=2e-3)
    assert abs(site("plastic", changes | {"water.dry": ["far"]}, squares(16, 12)).force) < 2e-3 * WATER * 2**2 / 2


def test_the_force_on_a_footing_leaves_out_the_water_over_it():
    changes = {"water.table": 5, "loading.boundary": "ground", "loading.direction": [0, -1]}
    simulation = site("plastic", changes)
    assert abs(simulation.force) < 1e-2
    assert simulation.run().force == pytest.approx(OEDOMETRIC * 1e-4 / 3 * 4, rel=1e-6)


@both_laws
def test_a_ratio_follows_the_overburden_as_fill_is_placed(law):
    changes = {"water.table": -9, "regions.1": {"box": [[0, -3], [4, -2]], "material": {"pore_pressure_ratio": 0.3}}}
    simulation = site(law, EVERYTHING | changes)
    _, y, stress = in_cells(simulation, "stress")
    assert in_cells(simulation, "pore_pressure")[2] == pytest.approx(0.3 * DRY * -y * (y < -2))
    assert -stress[:, 1, 1] == pytest.approx(DRY * -y * (1 - 0.3 * (y < -2)), rel=1e-6)


@both_laws
def test_a_field_from_python_adds_to_the_table(law):
    simulation = site(law, EVERYTHING)
    simulation.parameters["pore_pressure"] = 500 * fd.SpatialCoordinate(simulation.mesh)[1] ** 2
    _, y, stress = in_cells(simulation, "stress")
    assert -stress[:, 1, 1] == pytest.approx(effective(y, -1) - 500 * y**2, rel=1e-6)
