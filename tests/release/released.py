"""What each release's program wrote under that release, from `stored/`, and what it writes under today's code."""

import json
import shutil
import tarfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from store import HERE, run_program

from frictionfield.plot import Results

FIRST, SECOND = RELEASES = "0.1.0", "0.2.0"
_SCRATCH = TemporaryDirectory()


@cache
def old(version):
    """The folder of what the program wrote under the release. Tests change only copies of it."""
    folder = Path(_SCRATCH.name, "old", version)
    with tarfile.open(HERE / "stored" / f"{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@cache
def _today(version):
    folder = Path(_SCRATCH.name, "new", version)
    folder.mkdir(parents=True)
    try:
        run_program(version, HERE.parents[1], folder)
    except RuntimeError as error:
        return folder, str(error)
    return folder, None


def new(version):
    """The same under today's code. The program runs once, even if it fails."""
    folder, failure = _today(version)
    if failure:
        pytest.fail(failure, pytrace=False)
    return folder


def copy_of(version, name, parent):
    return shutil.copytree(old(version) / name, parent / "run")


def read(path):
    return json.loads(path.read_text())


def leaves(node, key=""):
    """A JSON value as a dictionary with dotted keys."""
    if not isinstance(node, (dict, list)):
        return {key: node}
    items = node.items() if isinstance(node, dict) else enumerate(node)
    return {path: leaf for name, item in items for path, leaf in leaves(item, f"{key}.{name}".lstrip(".")).items()}


def legs(curve):
    """The displacements and forces of each stretch of loading or unloading, by rising displacement."""
    u, force = curve["displacement_m"], curve["force_N"]
    turns = [0, *np.flatnonzero(np.diff(np.sign(np.diff(u)))) + 1, len(u) - 1]
    rows = [np.arange(first, last + 1) for first, last in zip(turns, turns[1:], strict=False)]
    return [(np.sort(u[each]), force[each][np.argsort(u[each])]) for each in rows]


def assert_same_curve(folder, reference):
    """Each run picks its own steps, so the curves agree to `solver.step_tolerance`."""
    ours, theirs = Results(folder), Results(reference)
    tolerance, peak = theirs.case.solver.step_tolerance, theirs.summary["peak_force_N"]
    assert ours.summary["completed"] and ours.summary["peak_force_N"] == pytest.approx(peak, rel=tolerance)
    for (u, force), released in zip(legs(ours.curve), legs(theirs.curve), strict=True):
        gap = abs(force - np.interp(u, *released)).max() / peak
        print(f"{folder}: a gap of {gap:.1e} of the peak")
        assert gap <= tolerance
    work = theirs.curve["external_work_J"].max()
    for name in (name for name in theirs.curve if name.endswith("_J")):
        assert ours.curve[name][-1] == pytest.approx(theirs.curve[name][-1], abs=tolerance * work), name


def assert_wall_is_rankines(folder):
    """The wall of the second program, whose friction makes its curve depend on how the pressure is found.

    Its residual force is Rankine's γ H² K_p / 2, with φ_r = 20° and no cohesion.
    """
    summary, rankine = Results(folder).summary, 1900 * 9.81 * 3**2 / 2 * np.tan(np.radians(55)) ** 2
    assert summary["completed"] and summary["final_force_N"] == pytest.approx(rankine, rel=0.02)
