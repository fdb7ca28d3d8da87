"""Without step control, a plastic step across the peak ends on the band that short steps find."""

import firedrake as fd
import numpy as np
import pytest
from tapes import SOFTENING, strip

from frictionfield import Simulation, load_case


def last_force(step_tolerance, cohesion):
    simulation = strip("plastic", {"solver.step_tolerance": step_tolerance})
    y = fd.SpatialCoordinate(simulation.mesh)[1]
    simulation.parameters["cohesion"] = fd.Constant(cohesion) * (1 + y) * (1 + 100 * y**2)
    return simulation.advance(SOFTENING)


def test_rounding_does_not_choose_the_band():
    cohesions = 4e4 + np.spacing(4e4) * np.arange(6)
    assert [last_force(0, each) for each in cohesions] == pytest.approx([last_force(2e-3, 4e4)] * 6, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_specimen_softens_as_it_does_under_step_control(seed):
    toughness, step = np.random.default_rng(seed).uniform([40, 1e-4], [80, 4e-4]).tolist()
    case = {"phase_field.law": "plastic", "phase_field.length": 0.008, "mesh.cells_per_length": 1.5}
    case |= {"mesh.aligned": False, "material.fracture_energy": toughness, "loading.step": step}
    fixed, controlled = (
        Simulation(load_case("biaxial", case | {"solver.step_tolerance": each})).advance(0.0016) for each in (0, 2e-3)
    )
    assert fixed == pytest.approx(controlled, rel=0.01)
