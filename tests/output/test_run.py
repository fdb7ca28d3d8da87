"""`run`, and the files it leaves."""

import json
import shutil
import subprocess
import sys

import firedrake as fd
import meshio
import numpy as np
import pytest
from runs import ENVIRONMENT, STRIP, contents, copy_of_finished, finished, settings, strip

from frictionfield import InputError, Simulation, load_case, run
from frictionfield.cli import main
from frictionfield.output.folder import write_json
from frictionfield.output.frames import FrameWriter
from frictionfield.output.guard import locked
from frictionfield.output.results import Frame, Results
from frictionfield.preprocess.case_file import dump_case
from frictionfield.preprocess.meshing import load_grid

SHORT = {"loading.path": [0.0002]}


def test_the_files_hold_what_the_simulation_gives():
    results, simulation = Results(finished()), Simulation(strip()).run()
    assert list(results.curve) == list(simulation.curve)
    for name, values in simulation.curve.items():
        np.testing.assert_array_equal(results.curve[name], values)
    assert results.summary.items() >= simulation.summary().items()
    assert results.summary.items() >= {"completed": True, "ranks": 1, "dimension": 2, "format_version": 1}.items()
    assert results.case == strip()
    assert (finished() / "overview.png").read_bytes().startswith(b"\x89PNG")


def test_frames_are_spread_along_a_path_that_turns_back():
    results = Results(finished())
    assert [frame.displacement for frame in results.frames] == pytest.approx([0, 4e-4, 8e-4, 12e-4, 8e-4], abs=6e-5)
    for frame in results.frames:
        fields = frame.read()
        top = fields.grid.points[:, 1] == fields.grid.points[:, 1].max()
        assert fields.points["displacement"][top, 0] == pytest.approx(frame.displacement)
        assert fields.points["damage"].max() == results.curve["max_damage"][frame.step]
        assert fields.cells["stress"][:, 0, 1] * 0.01 == pytest.approx(frame.force, abs=1)


@pytest.mark.parametrize("dimension, simplicial", [(2, True), (2, False), (3, True), (3, False)])
def test_cells_are_written_in_vtk_order_with_their_own_values(dimension, simplicial, tmp_path):
    if dimension == 2:
        mesh = fd.UnitSquareMesh(3, 2, quadrilateral=not simplicial)
    else:
        mesh = fd.UnitCubeMesh(3, 2, 2, hexahedral=not simplicial)
    x = fd.SpatialCoordinate(mesh)
    fields = {"x": mesh.coordinates, "middle": fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0)).interpolate(x)}
    FrameWriter(tmp_path, mesh, {}).write(7, fields)
    read = Frame(7, 0, 0, tmp_path / "fields" / "step-000007.vtu").read()
    np.testing.assert_array_equal(read.points["x"], read.grid.points)
    np.testing.assert_allclose(read.cells["middle"], read.grid.centroids, atol=1e-6)

    corners = read.grid.points[read.grid.cells]
    sides = corners[:, ([1, 2, 3] if simplicial else [1, 3, 4])[:dimension]] - corners[:, :1]
    assert np.linalg.det(sides) == pytest.approx(1 / 6 if dimension == 2 else 1 / 12)
    if not simplicial:
        box = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
        np.testing.assert_allclose(corners[:, :1] + box[: 2**dimension, :dimension] @ sides, corners, atol=1e-12)


def test_a_snap_has_a_frame_on_each_side(tmp_path):
    changes = {"phase_field.degradation": "quasi-linear", "geometry.height": 0.4, "loading.path": [0.004]}
    summary = run(strip(changes | {"output.frames": 1, "loading.step": 0.0004}), tmp_path, progress=False)
    results = Results(tmp_path)
    step = np.diff(results.curve["released_energy_J"]).argmax() + 1
    assert summary["snaps"]
    for frame in results.frame(step=step - 1), results.frame(step=step):
        assert frame.read().points["damage"].max() == results.curve["max_damage"][frame.step]


def test_a_run_is_refused_before_firedrake_is_imported():
    script = "import sys; from frictionfield.cli import main; print(main(sys.argv[1:]), 'firedrake' in sys.modules)"
    arguments = [sys.executable, "-c", script, "run", "simple-shear", "-o", finished()]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert done.stdout == "2 False\n"
    assert "already holds a run" in done.stderr


@pytest.mark.parametrize("fault", [{"initial_stress.xx": -5e4}, {"loading.boundary": "lid"}])
def test_bad_input_leaves_no_trace_and_destroys_nothing(fault, tmp_path):
    folder = copy_of_finished(tmp_path)
    before = contents(folder)
    for output in folder, tmp_path / "new" / "run":
        assert main(["run", "simple-shear", *settings(STRIP | fault), "-o", str(output), "--overwrite"]) == 2
    assert contents(folder) == before
    assert not (tmp_path / "new").exists()


def test_overwrite_removes_only_our_files(tmp_path):
    folder = copy_of_finished(tmp_path)
    theirs = [folder / name for name in ("notes.txt", "fields/view.pvsm", "checkpoint/old.npz")]
    for path in theirs:
        path.write_text("mine")
    run(strip(SHORT | {"output.frames": 0}), folder, overwrite=True, progress=False)
    assert [path.read_text() for path in theirs] == ["mine"] * 3
    assert [frame.displacement for frame in Results(folder).frames] == [0.0002]
    assert len(list(folder.glob("fields/*.vtu"))) == 1


def test_a_users_case_file_is_not_replaced(tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(strip()))
    with pytest.raises(InputError, match="your own file"):
        run(strip(SHORT), tmp_path, overwrite=True)
    shutil.copy(finished() / "case.toml", tmp_path)
    with pytest.raises(InputError, match="your own file"):
        run(strip(SHORT), tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        run(strip(), tmp_path / "case.toml" / "run")


def test_a_folder_has_one_writer(tmp_path):
    folder = copy_of_finished(tmp_path)
    with locked(folder), pytest.raises(InputError, match="in use"):
        run(strip(), folder, overwrite=True)


def test_a_solver_that_gives_up_leaves_its_steps_and_the_reason(tmp_path, capsys):
    hopeless = STRIP | {"solver.max_iterations": 1, "solver.tolerance": 1e-10}
    assert main(["run", "simple-shear", *settings(hopeless), "-o", str(tmp_path)]) == 1
    results = Results(tmp_path)
    assert not results.summary["completed"] and "gave up" in results.summary["reason"]
    assert results.frame().step == results.curve["step"][-1] == results.summary["steps"] > 0
    assert "stopped before the end" in capsys.readouterr().err
    assert run(strip(), tmp_path, resume=True, progress=False)["completed"]


def test_a_simulation_is_marked_as_more_than_its_case(tmp_path):
    simulation = Simulation(strip(SHORT))
    simulation.parameters["shear_modulus"].assign(2e7)
    summary = run(simulation, tmp_path, progress=False)
    assert summary["final_force_N"] == pytest.approx(2e7 * 0.0002 / 0.1 * 0.01)
    assert not summary["case_repeats_run"] and "does not repeat" in (tmp_path / "case.toml").read_text()
    with pytest.raises(InputError, match="started from a Simulation"):
        run(strip(SHORT), tmp_path, resume=True)
    with pytest.raises(InputError, match="parameters.shear_modulus was 2"):
        run(Simulation(strip({"loading.path": [0.0002, 0.0003]})), tmp_path, resume=True)


def test_the_folder_repeats_a_run_on_a_users_mesh(tmp_path):
    grid, path = load_grid(strip()), tmp_path / "mine.msh"
    blocks = [("quad", grid.cells), *(("line", lines) for lines in grid.boundaries.values())]
    tags = [np.full(len(rows), tag) for tag, (_, rows) in enumerate(blocks, 1)]
    names = {name: [tag, 1] for tag, name in enumerate(grid.boundaries, 2)}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.write(path, meshio.Mesh(grid.points, blocks, cell_data=data, field_data=names), "gmsh22", binary=False)
    case = load_case("simple-shear", SHORT | {"mesh.file": str(path)})
    first = run(case, tmp_path / "run", progress=False)

    path.write_text(path.read_text() + "\n")
    with pytest.raises(InputError, match="mesh.file was"):
        run(case, tmp_path / "run", resume=True)
    path.unlink()
    moved = shutil.move(tmp_path / "run", tmp_path / "moved")
    assert run(moved / "case.toml", moved, overwrite=True, progress=False)["final_force_N"] == first["final_force_N"]
    assert Results(moved).case.mesh.file.is_file()


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a.json", {"a": [np.float64("inf"), {"b": float("nan")}], "c": np.True_})
    assert json.loads((tmp_path / "a.json").read_text()) == {"a": [None, {"b": None}], "c": True}


def test_an_error_on_one_rank_reaches_the_other_or_ends_the_job():
    script = """
from mpi4py import MPI
from frictionfield.output import ranks
comm, ranks.PATIENCE = MPI.COMM_WORLD, 0.2
try:
    ranks.on_each(comm, lambda: comm.rank and open("/"))
except IsADirectoryError:
    print("shared", flush=True)
comm.barrier()
with ranks.failing_together(comm):
    comm.barrier() if comm.rank == 0 else 1 / 0
"""
    arguments = ["mpiexec", "-n", "2", sys.executable, "-c", script]
    done = subprocess.run(arguments, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.count("shared")) == (1, 2)
    assert "on rank 1" in done.stderr and "ZeroDivisionError" in done.stderr
