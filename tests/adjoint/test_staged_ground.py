"""A case with water, K0 and earthworks: its derivatives, its checkpoint, and two ranks."""

import subprocess
import sys

import firedrake as fd
import numpy as np
import pytest
from firedrake.adjoint import Control, ReducedFunctional, stop_annotating
from runs import ENVIRONMENT
from sites import EVERYTHING, block, both_laws, site, squares

from frictionfield import run
from frictionfield.analysis.taping import private_tape
from frictionfield.output.results import Results

WORKS = EVERYTHING | {
    "material.cohesion": 1.5e4,
    "material.cohesion_gradient": 2e3,
    "material.friction_angle": 22,
    "material.residual_friction_angle": 20,
    "material.fracture_energy": 3e3,
    "material.pore_pressure_ratio": 0.05,
    "material.pore_pressure": 300,
    "water.table": [[0, -2.2], [4, -1.7]],
    "water.stages": [{"stage": 3, "table": -1.2}],
    "regions.1": {"box": [[3, -1], [4, 0]], "dug": 2, "material": {"density": 1900}},
    "seismic.coefficient": [0.05, 0],
    "loading.path": [0.014],
    "loading.step": 0.002,
    "solver.tolerance": 1e-10,
    "solver.step_tolerance": 0,
}
KEYS = (
    *("density", "saturated_density", "k0", "pore_pressure_ratio", "pore_pressure", "cohesion_gradient"),
    "youngs_modulus",
)
REGIONAL = {"regions.0.density": 1700, "regions.1.density": 1900}


def functional(simulation):
    force = simulation.advance(0.014)
    fields = simulation.fields()
    return force + fd.assemble((fields["pore_pressure"] + fields["stress"][1, 1]) * fd.dx) / 10


def derivatives(law):
    """For a change of 100% in each key, and for a pore pressure that is a field."""
    simulation = site(law, WORKS, squares(4, 6, jitter=0.1))
    given, mesh = simulation.parameters, simulation.mesh
    sizes = {key: float(given[key]) for key in KEYS} | REGIONAL
    given.update({key: fd.Function(given["density"].function_space()) for key in REGIONAL})
    controls, field = [given[key] for key in sizes], fd.Function(fd.FunctionSpace(mesh, "CG", 1))
    given["pore_pressure"] = given["pore_pressure"] + field
    with private_tape():
        reduced = ReducedFunctional(functional(simulation), list(map(Control, [*controls, field])))
        *duals, by_field = reduced.derivative()
        with stop_annotating():
            changes = [fd.Function(controls[0].function_space(), val=size) for size in sizes.values()]
            tangent = reduced.tlm([*changes, fd.Function(field.function_space())])
    found = {key: size * dual.dat.data_ro[0] for (key, size), dual in zip(sizes.items(), duals, strict=True)}
    assert simulation.curve["max_damage"][-1] > 0.01
    assert tangent == pytest.approx(sum(found.values()), rel=1e-6)
    assert 300 * mesh.comm.allreduce(by_field.dat.data_ro.sum()) == pytest.approx(found["pore_pressure"], rel=1e-6)
    return simulation, dict(zip(sizes, controls, strict=True)), sizes, found


@both_laws
def test_derivatives_are_those_of_separate_runs(law):
    simulation, controls, sizes, found = derivatives(law)
    for key, control in controls.items():
        at, values = float(control), []
        for side in (-1, 1):
            simulation.reset()
            control.assign(at + side * 1e-4 * sizes[key])
            values.append(functional(simulation))
        control.assign(at)
        assert found[key] == pytest.approx((values[1] - values[0]) / 2e-4, rel=1e-3), key


@both_laws
def test_two_ranks_agree_with_one(law, tmp_path):
    command = ["mpiexec", "-n", "2", sys.executable, __file__, law, tmp_path / "found.txt"]
    subprocess.run(command, env=ENVIRONMENT | {"PYTHONPATH": ":".join(sys.path)}, check=True, timeout=900)
    assert np.loadtxt(tmp_path / "found.txt") == pytest.approx(list(derivatives(law)[-1].values()), rel=1e-5)


@both_laws
def test_a_resumed_run_goes_on_as_a_whole_one(law, tmp_path):
    whole = WORKS | {"loading.path": [0.01, 0.014], "solver.tolerance": 1e-7}
    run(block(law, whole), tmp_path / "whole", progress=False)
    run(block(law, whole | {"loading.path": [0.01]}), tmp_path / "parts", progress=False)
    run(block(law, whole), tmp_path / "parts", progress=False, resume=True)
    wanted, got = Results(tmp_path / "whole"), Results(tmp_path / "parts")
    assert got.summary["resumes"]
    for name, values in wanted.curve.items():
        assert got.curve[name] == pytest.approx(values, abs=1e-6 * abs(values).max()), name
    x, y = got.frames[-1].read().present().grid.centroids.T
    assert not ((x > 3) & (y > -1)).any() and (y > -0.5).any()


if __name__ == "__main__":
    values = list(derivatives(sys.argv[1])[-1].values())
    if fd.COMM_WORLD.rank == 0:
        np.savetxt(sys.argv[2], values)
