"""Inclined and curved rollers, against the same problem along the axes and against Lamé's ring."""

import subprocess
import sys
from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from pyadjoint import Control, ReducedFunctional
from runs import ENVIRONMENT
from scipy.spatial.transform import Rotation
from tapes import both_laws, like, total
from verification.solids import SLAB, TINY

from frictionfield import InputError, Simulation, load_case
from frictionfield.analysis.taping import private_tape
from frictionfield.mesh.generators import build_grid
from frictionfield.preprocess.checks import check_grid
from frictionfield.preprocess.supports import Restraints

TURNS = {
    2: Rotation.from_rotvec([0, 0, 0.6]).as_matrix()[:2, :2],
    3: Rotation.from_rotvec([0.4, -0.7, 0.5]).as_matrix(),
}
SIDES = {"left": "x", "bottom": "y", "front": "z"}


def block(turned, changes, dimension=2):
    """A specimen in a smooth corner, pressed by a rough platen or by a traction."""
    axes, turn = "xyz"[:dimension], TURNS[dimension] if turned else np.eye(dimension)
    shape = TINY | {"mesh.aligned": False} | (SLAB if dimension == 3 else {})
    supports = [{"boundary": name, "fix": "normal" if turned else axis} for name, axis in SIDES.items() if axis in axes]
    if changes.get("loading.control") != "force":
        supports.append({"boundary": "top", "fix": list(axes)})
    loading = {"boundary": "top", "direction": (-turn[:, 1]).tolist(), "path": [0.0007], "step": 1e-4}
    exact = {"solver.tolerance": 1e-9, "solver.step_tolerance": 0}
    case = load_case("biaxial", shape | exact | {"supports": supports, "loading": loading, "regions": []} | changes)
    grid = build_grid(case)
    return Simulation(case, mesh=replace(grid, points=grid.points @ turn.T))


def readings(turned, changes):
    """Past the onset of damage: what turning leaves alone, and its derivative backwards and forwards."""
    simulation = block(turned, changes)
    control = simulation.parameters["cohesion"]
    with private_tape():
        force, u = simulation.advance(0.0007), simulation.displacement
        stress = simulation.fields()["stress"]
        value = force / 1e3 + fd.assemble((1e9 * fd.dot(u, u) + 1e-7 * fd.inner(stress, stress)) * fd.dx)
        reduced = ReducedFunctional(value, Control(control))
    found = [force, value, total(reduced.derivative()), reduced.tlm(like(control, 1))]
    return [*map(float, found), float(simulation.curve["max_damage"][-1])]


@both_laws
def test_a_turned_problem_gives_the_same_results_and_derivatives(law):
    changes = {"phase_field.law": law, "material.fracture_energy": 300}
    straight, turned = readings(False, changes), readings(True, changes)
    assert straight[-1] > 0.01
    assert turned == pytest.approx(straight, rel=1e-4)


def test_so_it_does_on_two_ranks(tmp_path):
    command = ["mpiexec", "-n", "2", sys.executable, __file__, tmp_path / "found.txt"]
    subprocess.run(command, env=ENVIRONMENT, check=True, timeout=900)
    expected = readings(False, {"material.fracture_energy": 300})
    assert np.loadtxt(tmp_path / "found.txt") == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("dimension, control", [(2, "force"), (3, "displacement")])
def test_a_turned_elastic_body_has_the_same_stiffness(dimension, control):
    straight, turned = (block(each, {"loading.control": control}, dimension).advance(1e-4) for each in (False, True))
    assert turned == pytest.approx(straight, rel=1e-7)


def ring(count=48):
    """A lined cavity of radius 1 m, in ground that ends on rollers at 2 m. Its quarter is held by rollers too."""
    angles = np.linspace(0.3, 0.3 + np.pi / 2, count // 4 + 1)
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    sides = ["rollers"] * len(arc) + ["cavity"] * (len(arc) - 1) + ["rollers"]
    return {
        "geometry": {"kind": "polygon", "points": [*(2 * arc).tolist(), *arc[::-1].tolist()], "sides": sides},
        "phase_field.length": 0.2,
        "mesh": {"cells_per_length": 2},
        "gravity": [0, 0],
        "material.cohesion": "1 MPa",
        "material.fracture_energy": "1 MJ/m^2",
        "supports": [{"boundary": "rollers", "fix": "normal"}],
        "loads": [{"boundary": "cavity", "pressure": "10 kPa"}],
        "loading": {"point": arc[0].tolist(), "direction": arc[0].tolist(), "path": [1e-6], "step": 1e-6},
    }


def test_curved_rollers_with_corners_give_lames_solution():
    simulation = Simulation(load_case("wall", ring()))
    shear, lame = 30e6 / 2.6, 30e6 * 0.3 / 1.3 / 0.4
    x, u = simulation.mesh.coordinates.dat.data_ro, simulation.displacement.dat.data_ro
    exact = 1e4 / (2 * (lame + shear) + 8 * shear) * (4 / (x**2).sum(axis=1, keepdims=True) - 1) * x
    assert abs(u - exact).max() < 0.02 * abs(exact).max()


def test_rollers_along_an_axis_are_plain_supports():
    rolling = [{"boundary": name, "fix": "normal"} for name in ("base", "far")] + [{"boundary": "wall", "fix": "x"}]
    cases = [load_case("wall", {"phase_field.length": 1} | changes) for changes in ({}, {"supports": rolling})]
    plain, found = (Restraints(case, build_grid(case)) for case in cases)
    assert np.array_equal(found.supported, plain.supported) and not found.inclined.any()


@pytest.mark.parametrize(
    "support, message",
    [
        ({"point": [0, 0], "fix": "normal"}, "a point has no normal"),
        ({"boundary": "wall", "fix": "normal"}, "the main loading cannot take over"),
        ({"boundary": "base", "fix": "normal"}, r"free to translate along \(1, 0.2\)"),
    ],
)
def test_rollers_that_cannot_work_are_refused(support, message):
    incline = {"geometry.points": [[0, 0], [7.5, 1.5], [7.5, 3], [0, 3]], "phase_field.length": 1}
    with pytest.raises(InputError, match=message):
        case = load_case("wall", incline | {"supports": [support]})
        check_grid(case, build_grid(case))


if __name__ == "__main__":
    found = readings(True, {"material.fracture_energy": 300})
    if fd.COMM_WORLD.rank == 0:
        np.savetxt(sys.argv[1], found)
