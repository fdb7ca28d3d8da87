"""Installed outside the checkout, from a wheel and from a git URL, the package runs a built-in case."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def call(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_package_runs(source, tmp_path):
    project, target = tmp_path / "project", tmp_path / "site"
    shutil.copytree(ROOT / "frictionfield", project / "frictionfield", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "setup.cfg", "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        call(*PIP, "wheel", *OFFLINE, "-w", tmp_path, project)
        requirement = next(tmp_path.glob("*.whl"))
    else:
        git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for words in ["init"], ["add", "."], ["commit", "-m", "Copy the package"]:
            call(*git, *words)
        requirement = f"git+{project.as_uri()}"
    call(*PIP, "install", *OFFLINE, "--target", target, requirement)
    shutil.rmtree(project)

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    assert call(sys.executable, "-c", "import frictionfield as f; print(f.__file__)", **outside).startswith(str(target))
    coarse = ["--set", "phase_field.length=8 mm", "--set", "mesh.cells_per_length=1.5", "--set", "loading.path=[0.001]"]
    call(target / "bin/frictionfield", "run", "long-shear", "-o", "out", *coarse, **outside)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["completed"] and 38.5e3 < summary["peak_force_N"] < 39.96e3
