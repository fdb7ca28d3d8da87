"""Stopping a run, and going on from its checkpoint."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from runs import ENVIRONMENT, command, contents, copy_of_finished, finished, settings, strip

from frictionfield import InputError, Simulation, load_case, run
from frictionfield.output.checkpoint import Checkpoint, read_checkpoint
from frictionfield.output.results import Results
from frictionfield.simulation.api import engine_of

BIAXIAL = {
    "mesh.cells_per_length": 2,
    "mesh.integration": "full",
    "phase_field.length": 0.005,
    "regions.0.centre": [0, 0.002],  # In a symmetric specimen, rounding chooses between a band and its mirror image.
    "loading.path": [0.0018],
    "output.checkpoint_interval": 0,
    "output.frames": 6,
}
LONGER = {"loading.path": [0.0012, 0.0008, 0.0014]}


def family(pid):
    children = [child for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]
    return [pid, *(member for child in children for member in family(int(child)))]


def biaxial(folder, ranks):
    return command("run", "biaxial", *settings(BIAXIAL), "-o", folder, "--resume", ranks=ranks)


def stop_at(step, number, folder, ranks=1):
    """Signals a run, and all its ranks, once it has written a step. Returns its exit status."""
    with subprocess.Popen(biaxial(folder, ranks), env=ENVIRONMENT) as process:
        while not (folder / "curve.csv").exists() or Results(folder).curve["step"][-1] < step:
            assert process.poll() is None
            time.sleep(0.005)
        for pid in reversed(family(process.pid)):
            with suppress(ProcessLookupError):
                os.kill(pid, number)
    return process.returncode


def assert_same_run(folder, reference, tolerance):
    got, wanted = Results(folder), Results(reference)
    assert got.summary["completed"] and got.summary["resumes"]
    assert got.summary["peak_force_N"] == pytest.approx(wanted.summary["peak_force_N"], rel=tolerance)
    for name, values in wanted.curve.items():
        np.testing.assert_allclose(got.curve[name], values, rtol=0, atol=tolerance * abs(values).max(), err_msg=name)
    assert [frame.step for frame in got.frames] == [frame.step for frame in wanted.frames]
    assert {path.stem.split("-")[1] for path in folder.glob("fields/step-*")} == {f"{f.step:06d}" for f in got.frames}
    ours, theirs = got.frame().read(), wanted.frame().read()
    assert len(ours.grid.cells) == len(theirs.grid.cells)
    damage = [fields.points["damage"][np.lexsort(fields.grid.points.T)] for fields in (ours, theirs)]
    np.testing.assert_allclose(*damage, atol=10 * tolerance)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    run(load_case("biaxial", BIAXIAL), folder, progress=False)
    return folder


@pytest.fixture(scope="module")
def killed(reference, tmp_path_factory):
    """Killed on one rank, once the band has formed."""
    folder = tmp_path_factory.mktemp("killed")
    assert stop_at(np.argmax(Results(reference).curve["max_damage"] > 0.25), signal.SIGKILL, folder) == -signal.SIGKILL
    assert not Results(folder).summary
    return folder


def test_a_killed_run_resumes_on_one_rank(killed, reference, tmp_path):
    folder = shutil.copytree(killed, tmp_path / "run")
    with (folder / "curve.csv").open("a") as file:
        file.write("999,0.00")
    (folder / "fields" / "step-000999.vtu").write_text("<VTK")
    run(load_case("biaxial", BIAXIAL), folder, resume=True, progress=False)
    assert_same_run(folder, reference, 1e-4)


def test_a_killed_run_resumes_on_two_ranks_and_again_after_they_are_killed(killed, reference, tmp_path):
    folder = shutil.copytree(killed, tmp_path / "run")
    assert stop_at(Results(folder).curve["step"][-1] + 3, signal.SIGKILL, folder, ranks=2)
    assert len(read_checkpoint(folder).content["parts"]) == 2 and not Results(folder).summary
    subprocess.run(biaxial(folder, 2), env=ENVIRONMENT, check=True, timeout=600)
    assert Results(folder).summary["ranks"] == 2
    assert_same_run(folder, reference, 1e-4)


def test_sigterm_saves_and_exits_130(tmp_path):
    assert stop_at(2, signal.SIGTERM, tmp_path) == 130
    results = Results(tmp_path)
    assert not results.summary["completed"] and "interrupted" in results.summary["reason"]
    assert read_checkpoint(tmp_path).content["values"]["course"]["step"] == results.curve["step"][-1]


@pytest.mark.parametrize("presses, saved", [(1, 16), (2, 0)])
def test_one_ctrl_c_saves_the_step_and_a_second_stops_at_once(presses, saved, tmp_path):
    class Interrupted(Simulation):
        def steps(self):
            for row in super().steps():
                for _ in range(presses * (row["step"] == 16)):
                    signal.raise_signal(signal.SIGINT)
                yield row

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        run(Interrupted(strip()), tmp_path, progress=False)
    assert signal.getsignal(signal.SIGINT) is handler
    summary = run(Simulation(strip()), tmp_path, resume=True, progress=False)
    assert summary["resumes"][0]["step"] == saved
    assert_same_run(tmp_path, finished(), 1e-4)


def test_resuming_a_finished_run_changes_nothing(tmp_path):
    folder = copy_of_finished(tmp_path)
    before = contents(folder)
    assert run(strip({"solver.tolerance": 1e-3}), folder, resume=True) == Results(folder).summary
    assert contents(folder) == before


def test_the_path_can_be_added_to(tmp_path):
    folder = copy_of_finished(tmp_path)
    summary = run(strip(LONGER), folder, resume=True, progress=False)
    assert summary["completed"] and summary["resumes"][0]["changed"] == ["loading.path"]
    assert Results(folder).case == strip(LONGER)
    np.testing.assert_allclose(Results(folder).curve["force_N"], Simulation(strip(LONGER)).run().curve["force_N"], 1e-4)


@pytest.mark.parametrize(
    "key, value", [("material.cohesion", 41e3), ("loading.path", [0.0012]), ("regions.0.scale.cohesion", 0.9)]
)
def test_a_changed_case_is_named(key, value):
    with pytest.raises(InputError, match=f"{key} was"):
        run(strip({key: value}), finished(), resume=True)


def test_keys_that_a_checkpoint_lacks_take_their_defaults():
    checkpoint = read_checkpoint(finished())
    del checkpoint.content["case"]["phase_field"]["p"], checkpoint.content["case"]["initial_stress"]
    assert not checkpoint.changes(strip())
    assert checkpoint.changes(strip({"phase_field.p": 2})) == {"phase_field.p": (1, 2)}


def test_a_checkpoint_restores_exactly_and_only_on_its_own_mesh():
    checkpoint, simulation = read_checkpoint(finished()), Simulation(strip())
    checkpoint.restore(engine_of(simulation))
    got, wanted = (engine_of(each).snapshot() for each in (simulation, Simulation(strip()).run()))
    np.testing.assert_equal([got.nodes, got.points], [wanted.nodes, wanted.points])
    assert got.values["states"] == wanted.values["states"]
    with pytest.raises(InputError, match="mesh: the cells"):
        Checkpoint(checkpoint.path, checkpoint.content | {"mesh": "another"}).restore(engine_of(simulation))


@pytest.mark.parametrize(
    "pattern, spoil, message",
    [
        ("*.npz", lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:], "npz: .* damaged"),
        ("*.json", lambda data: data[:-40], "json: .* damaged"),
        ("*.json", lambda data: data.replace(b'"leg": 2', b'"leg": 1'), "json: .* damaged"),
        ("*.json", lambda data: json.dumps({"version": 3}).encode(), "version 3, newer"),
    ],
)
def test_a_damaged_checkpoint_is_named_and_left_alone(pattern, spoil, message, tmp_path):
    folder = copy_of_finished(tmp_path)
    (path,) = (folder / "checkpoint").glob(pattern)
    path.write_bytes(spoil(path.read_bytes()))
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        run(strip(LONGER), folder, resume=True)
    assert contents(folder) == before


def test_a_finished_run_without_its_checkpoint_is_not_replaced(tmp_path):
    folder = copy_of_finished(tmp_path)
    shutil.rmtree(folder / "checkpoint")
    with pytest.raises(InputError, match="checkpoint is gone"):
        run(strip(), folder, resume=True)
