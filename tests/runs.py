"""Tiny cases, and ways to run them, for the tests of run folders."""

import shutil
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from verification.lines import ENVIRONMENT  # noqa: F401

from frictionfield import load_case, run

STRIP = {"mesh.cells_per_length": 4, "loading.path": [0.0012, 0.0008], "loading.step": 0.0001, "output.frames": 4}
_SCRATCH = TemporaryDirectory()


def strip(changes=None):
    """Simple shear past its peak, and part of the way back."""
    return load_case("simple-shear", STRIP | (changes or {}))


def settings(values):
    return [word for key, value in values.items() for word in ("--set", f"{key}={value}")]


def command(*arguments, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, "-m", "frictionfield", *map(str, arguments)]


@cache
def finished():
    """The folder of one run of `strip`, to read."""
    folder = Path(_SCRATCH.name, "strip")
    run(strip(), folder, progress=False)
    return folder


def copy_of_finished(parent):
    return shutil.copytree(finished(), parent / "run")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
