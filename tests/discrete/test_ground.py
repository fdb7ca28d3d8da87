"""K0, strength with depth, earthworks, a surcharge and a seismic force, against closed forms."""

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
    block,
    both_laws,
    effective,
    in_cells,
    settlement,
    site,
    squares,
)

from frictionfield import InputError, Simulation, load_case
from frictionfield.simulation.api import engine_of

TOP = {"box": [[0, -1], [4, 0]]}
FREE_SIDE = [{"boundary": "base", "fix": "y"}, {"boundary": "wall", "fix": "x"}]
PRESSED = {"loading.boundary": "base", "loading.direction": [0, 1]}


@both_laws
@pytest.mark.parametrize("table", [-1, 2])
def test_level_ground_at_rest_does_not_move(law, table):
    layer = {"box": [[0, -3], [4, -2]], "material": {"k0": 1.4}}
    simulation = site(law, {"material.k0": 0.6, "regions": [layer], "water.table": table})
    _, y, stress = in_cells(simulation, "stress")
    assert -stress[:, 1, 1] == pytest.approx(effective(y, table), rel=1e-6)
    assert -stress[:, 0, 0] == pytest.approx(np.where(y < -2, 1.4, 0.6) * effective(y, table), rel=1e-6)
    assert abs(simulation.displacement.dat.data_ro).max() < 1e-10


def test_the_stress_at_rest_balances_in_a_slab_of_distorted_cells():
    slab = {"geometry.thickness": 1, "gravity": [0, -10, 0], "loading.direction": [1, 0, 0], "material.k0": 0.6}
    slab |= {"geometry.points.2": [4, 1], "supports.3": {"boundary": "front", "fix": "z"}, "mesh.cells_per_length": 1}
    engine = engine_of(Simulation(block("fei-choo", slab)))
    engine.check()
    system = engine.system
    assert abs(system.trial(0 * system.start.z, 0.0).residual[:, system.u]).max() < 1e-6


def test_a_free_face_relaxes_from_rest():
    assert abs(site("plastic", {"material.k0": 0.6, "water.table": -9, "supports": FREE_SIDE}).force) < 1e-2


@both_laws
def test_a_k0_past_the_strength_is_refused(law):
    with pytest.raises(InputError, match="material.k0"):
        site(law, {"material.k0": 6, "material.cohesion": 1e3}).run()


@both_laws
@pytest.mark.parametrize(("table", "relief"), [(-9, DRY), (1, WET - WATER)])
def test_an_excavation_rebounds(law, table, relief):
    simulation = site(law, EVERYTHING | PRESSED | {"regions": [TOP | {"dug": 2}], "water.table": table})
    assert settlement(simulation, -1) == pytest.approx(-relief * 2 / OEDOMETRIC, rel=1e-6)
    _, y, stress = in_cells(simulation, "stress")
    unloaded = 0.6 * effective(y, table) - POISSON / (1 - POISSON) * relief
    assert -stress[:, 0, 0] == pytest.approx(unloaded * (y < -1), rel=1e-6)
    assert in_cells(simulation, "present")[2] == pytest.approx(1.0 * (y < -1))


@both_laws
def test_fill_feels_only_what_comes_after_it(law):
    """The water falls, and the ground settles, before the fill is placed."""
    changes = {"regions": [TOP | {"placed": 3}], "water.stages": [{"stage": 2, "table": -3}]}
    simulation = site(law, EVERYTHING | changes)
    _, y, stress = in_cells(simulation, "stress")
    assert -stress[:, 1, 1] == pytest.approx(DRY * -y, rel=1e-6)
    assert stress[y > -1, 0, 0] == pytest.approx(POISSON / (1 - POISSON) * DRY * y[y > -1], rel=1e-6)
    assert settlement(simulation, -1) == pytest.approx((2 * DRY + 2 * (DRY - WET + WATER)) / OEDOMETRIC, rel=1e-6)


@both_laws
def test_an_elastic_preload_that_is_taken_off_leaves_nothing(law):
    heap = {"box": [[1, -1], [3, 0]], "placed": 2, "dug": 3}
    heaps = heap, heap | {"material": {"density": 0}}
    after, never = (site(law, EVERYTHING | PRESSED | {"regions": [TOP | {"dug": 1}, each]}) for each in heaps)
    after, never = (in_cells(each, "stress")[2] for each in (after, never))
    assert after == pytest.approx(never, abs=1e-5 * abs(never).max())


@pytest.mark.parametrize(("datum", "depth"), [(None, 1.5), (-1, 2 / 3), (2, 3.5)])
def test_undrained_strength_that_grows_with_depth(datum, depth):
    """The passive thrust is the integral of γ z + 2 c. `depth` is the mean, down the wall."""
    clay = {"cohesion": 2e4, "cohesion_gradient": 3e3, "friction_angle": 0, "density": DRY / 10}
    changes = {"material": clay | {"youngs_modulus": 3e7, "poisson_ratio": 0.3}, "water": None}
    changes |= {"loading.path": [0.04], "loading.step": 0.005, "solver.tolerance": 1e-5}
    simulation = site("plastic", changes | ({"datum": datum} if datum else {})).run()
    assert simulation.force == pytest.approx(DRY * 3**2 / 2 + 2 * 3 * (2e4 + 3e3 * depth), rel=2e-3)


@both_laws
def test_a_seismic_force_acts_on_the_soil_and_its_water(law):
    changes = {"seismic.coefficient": [-0.2, 0], "supports": FREE_SIDE, "water.dry": "far"}
    assert site(law, EVERYTHING | changes).force == pytest.approx(0.2 * 4 * (DRY + 2 * WET), rel=1e-6)


def test_a_surcharge_on_part_of_a_boundary():
    strip = {"boundary": "ground", "pressure": 1e4, "between": [0.3, 2.15], "stage": 2}
    simulation = site("plastic", PRESSED | {"water.table": -9, "loads": [strip]})
    assert simulation.force == pytest.approx(12 * DRY + 1.85e4, rel=1e-6)


@both_laws
def test_energy_balances_beside_a_pit(law):
    changes = {"regions.1": {"box": [[2, -1], [4, 0]], "dug": 3}, "material.cohesion": 3e4, "solver.tolerance": 1e-5}
    changes |= {"loading.path": [0.02], "loading.step": 0.002, "material.fracture_energy": 3e3}
    summary = site(law, EVERYTHING | changes, squares(8, 6)).run().summary()
    assert summary["bands"] and abs(summary["energy_error"]) < 0.01


def test_the_stress_of_a_frame_is_in_equilibrium_while_the_planes_turn():
    """The mean vertical stress of a biaxial specimen, times its width, is the force on its platen.

    There is no residual friction, since the unsymmetric stress that steadies it is not a part of the frames.
    """
    changes = {"geometry.width": 0.04, "mesh.cells_per_length": 2, "slip.sense": "auto", "solver.step_tolerance": 0}
    changes["material.residual_friction_angle"] = 0
    simulation = Simulation(load_case("biaxial", changes | {"phase_field.length": 0.004, "solver.tolerance": 1e-8}))
    height, turned, last = simulation.case.geometry.height, 0.0, None
    for row in simulation.steps():
        fields = simulation.fields()
        assert -fd.assemble(fields["stress"][1, 1] * fd.dx) / height == pytest.approx(row["force_N"], rel=1e-5)
        normals, damaged = fields["slip_normal"].dat.data_ro.copy(), fields["degradation"].dat.data_ro < 0.99
        turned = max(turned, abs(normals - (normals if last is None else last))[damaged].max(initial=0))
        last = normals
        if turned > 0.01:
            break
    assert turned > 0.01
