"""The tape's inputs and readings under MPI."""

import subprocess
import sys

import firedrake as fd
import numpy as np
import pytest
from pyadjoint import AdjFloat, Control, ReducedFunctional
from runs import ENVIRONMENT
from tapes import SOFTENING, both_laws, strip

from frictionfield import InputError
from frictionfield.analysis.taping import private_tape


def derivatives(law):
    """With respect to a field on another mesh, a scalar on it, and the displacement."""
    simulation = strip(law)
    mesh = fd.RectangleMesh(2, 5, 0.015, 0.06, originX=-0.015, originY=-0.06)
    field = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).assign(4e4)
    scalar, u = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=30.0), AdjFloat(SOFTENING)
    simulation.parameters.update(cohesion=field, fracture_energy=scalar)
    with private_tape():
        simulation.advance(u)
        shear = fd.assemble(simulation.fields()["stress"][0, 1] * fd.dx)
        value = shear + 100 * simulation.curve["max_damage"][-1] + simulation.peak().force / 10
        by_field, by_scalar, by_u = ReducedFunctional(value, list(map(Control, (field, scalar, u)))).derivative()
    field.dat.data[:1] += mesh.comm.rank == 0
    with pytest.raises(InputError, match="cohesion: changed"):
        simulation.advance(0.002)
    return [mesh.comm.allreduce(by_field.dat.data_ro.sum()), by_scalar.dat.data_ro[0], float(by_u)]


@both_laws
def test_two_ranks_give_the_derivatives_of_one(law, tmp_path):
    command = ["mpiexec", "-n", "2", sys.executable, __file__, law, tmp_path / "found.txt"]
    subprocess.run(command, env=ENVIRONMENT | {"PYTHONPATH": ":".join(sys.path)}, check=True, timeout=900)
    assert np.loadtxt(tmp_path / "found.txt") == pytest.approx(derivatives(law), rel=1e-5)


if __name__ == "__main__":
    found = derivatives(sys.argv[1])
    if fd.COMM_WORLD.rank == 0:
        np.savetxt(sys.argv[2], found)
