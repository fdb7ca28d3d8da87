"""Runs `program.py` under the released code, taken from the repository's history, and under today's."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from runs import ENVIRONMENT

COMMIT = "042b148"
HERE = Path(__file__).parent
ROOT = HERE.parents[1]
_SCRATCH = TemporaryDirectory()


@cache
def released_code():
    archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT, "frictionfield"], capture_output=True)
    if archive.returncode:
        pytest.fail(
            f"These tests run the released commit {COMMIT}, which git cannot find in {ROOT}. Use a clone with its "
            f"whole history (git fetch --unshallow).\n{archive.stderr.decode()}",
            pytrace=False,
        )
    subprocess.run(["tar", "-x", "-C", _SCRATCH.name], input=archive.stdout, check=True)
    return Path(_SCRATCH.name)


def _run_program(name, code):
    folder = Path(_SCRATCH.name, name)
    folder.mkdir()
    environment = ENVIRONMENT | {"PYTHONPATH": str(code)}
    command = [sys.executable, HERE / "program.py"]
    return code, subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@cache
def _runs():
    codes = {"old": released_code(), "new": ROOT}
    with ThreadPoolExecutor() as pool:
        return dict(zip(codes, pool.map(_run_program, codes, codes.values()), strict=True))


def _written(name):
    (code, process), folder = _runs()[name], Path(_SCRATCH.name, name)
    assert process.returncode == 0, process.stderr
    assert read(folder / "package.json") == str(code / "frictionfield")
    return folder


def old():
    """The folder of what the program writes under the release."""
    return _written("old")


def new():
    """The same under today's code."""
    return _written("new")


def read(path):
    return json.loads(path.read_text())


def leaves(node, key=""):
    """A JSON value as a dictionary with dotted keys."""
    if not isinstance(node, (dict, list)):
        return {key: node}
    items = node.items() if isinstance(node, dict) else enumerate(node)
    return {path: leaf for name, item in items for path, leaf in leaves(item, f"{key}.{name}".lstrip(".")).items()}
