"""A Firedrake mesh given from Python."""

import subprocess
import sys

import firedrake as fd
import numpy as np
import pytest
from meshes import measure
from runs import ENVIRONMENT

from frictionfield import InputError, Simulation, load_case, run
from frictionfield.discrete.foreign import case_on
from frictionfield.preprocess.meshing import load_grid
from frictionfield.preprocess.selection import boundary_facets

SQUEEZE = {
    "loading": {"boundary": 4, "direction": [0, -1], "path": [1e-5], "step": 1e-5},
    "supports": [{"boundary": 3, "fix": "y"}, {"boundary": 1, "fix": "x"}],
    "regions": [],
}
MESHES = {
    "triangles": "RectangleMesh(3, 2, 1, 2)",
    "quadrilaterals": "RectangleMesh(3, 2, 1, 2, quadrilateral=True)",
    "tetrahedra": "BoxMesh(2, 2, 2, 1, 2, 3)",
    "hexahedra": "BoxMesh(2, 2, 2, 1, 2, 3, hexahedral=True)",
}


def on(mesh):
    return case_on(load_case("biaxial", SQUEEZE), mesh)


@pytest.mark.parametrize("kind", MESHES)
def test_markers_become_groups(kind):
    mesh = eval(MESHES[kind], vars(fd))
    grid = load_grid(on(mesh))
    sides = np.array([1, 2, 3][: grid.dimension])
    assert measure(grid, grid.cells) == pytest.approx(sides.prod())
    for marker in range(1, 2 * grid.dimension + 1):
        facets, (axis, far) = boundary_facets(grid, str(marker)), divmod(marker - 1, 2)
        assert grid.points[facets, axis] == pytest.approx(far * sides[axis])
        assert measure(grid, facets) == pytest.approx(sides.prod() / sides[axis])


def test_marked_cells_become_a_region():
    mesh = fd.UnitSquareMesh(4, 2)
    flags = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.conditional(mesh.coordinates[0] < 0.25, 1, 0))
    grid = load_grid(on(fd.RelabeledMesh(mesh, [flags], [7])))
    assert grid.regions["7"].tolist() == np.flatnonzero(grid.centroids[:, 0] < 0.25).tolist()


def test_two_ranks_make_the_same_mesh():
    names = [on(eval(text, vars(fd))).mesh.file.name for text in MESHES.values()]
    script = (
        "from firedrake import *; from frictionfield import load_case\n"
        "from frictionfield.discrete.foreign import case_on\n"
        f"assert [case_on(load_case('biaxial'), m).mesh.file.name for m in ({', '.join(MESHES.values())})] == {names}"
    )
    subprocess.run(["mpiexec", "-n", "2", sys.executable, "-c", script], env=ENVIRONMENT, check=True)


def test_a_run_on_it_is_elastic_and_its_folder_repeats_it(tmp_path):
    case = load_case("biaxial", SQUEEZE)
    first = run(Simulation(case, mesh=fd.RectangleMesh(3, 4, 0.02, 0.03)), tmp_path / "a", progress=False)
    modulus = 2 * case.material.modulus() / (1 - case.material.poisson_ratio)
    assert first["final_force_N"] == pytest.approx(0.02 * modulus * 1e-5 / 0.03, rel=1e-4)
    assert run(tmp_path / "a/case.toml", tmp_path / "b", progress=False)["final_force_N"] == first["final_force_N"]


def test_other_meshes_are_refused():
    for mesh in (
        fd.PeriodicUnitSquareMesh(3, 3),
        fd.ExtrudedMesh(fd.UnitIntervalMesh(2), 2),
        fd.UnitIntervalMesh(2),
        "a",
    ):
        with pytest.raises(InputError, match="mesh: must"):
            Simulation(load_case("biaxial"), mesh=mesh)
