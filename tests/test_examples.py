"""Every demo, shortened, and every example in the README, the tutorial and the API page."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from pyadjoint import Tape, set_working_tape

from frictionfield.cli import main

ROOT = Path(__file__).parents[1]
COARSE = ["--set", "phase_field.length=8 mm", "--set", "mesh.cells_per_length=1.5", "--set", "loading.step=0.4 mm"]
QUICK = {
    "biaxial": {
        "PRESSURES": [100e3],
        "CHANGES": {"phase_field.length": "5 mm", "mesh.cells_per_length": 2, "loading.path": ["3 mm"]},
    },
    "calibration": {"PRESSURES": [50e3], "TRAVEL": 0.001, "START": {"fracture_energy": 42}},
    "fracture_energy": {"ENERGIES": [30]},
    "long_shear": {"CHANGES": {"phase_field.length": "8 mm", "mesh.cells_per_length": 2, "loading.step": "0.4 mm"}},
    "sensitivities": {
        "EXAMPLES": {"biaxial": {"phase_field.length": 0.004, "mesh.cells_per_length": 2, "loading.path": [0.0024]}}
    },
    "slope": {
        "FUNCTIONS": ["quasi-quadratic"],
        "CHANGES": {"phase_field.length": 0.6, "mesh.cells_per_length": 1.5, "loading.path": [0.08]},
    },
    "adaptation": {"LENGTH": 2},
    "anchor": {"DILATIONS": [20], "CHANGES": {"phase_field.length": 0.3, "loading.path": [0.01]}},
    "embankment": {"ENERGIES": [100], "CHANGES": {"phase_field.length": 3}},
    "footing": {"CHANGES": {"phase_field.length": 0.5, "loading.path": [0.05]}},
    "gallery": {"CASES": ["wall"], "CHANGES": {"phase_field.length": 0.8}},
    "shear_box": {"CHANGES": {"phase_field.length": 0.004, "loading.path": [0.002]}},
    "tunnel": {"CHANGES": {"phase_field.length": 1}},
    "two_laws": {"EXAMPLES": {"biaxial": {"phase_field.length": 0.005, "mesh.cells_per_length": 2}}},
    "wall": {"CHANGES": {"phase_field.length": 0.8}},
    "weak_zone": {"LEAST_GAIN": 1},
}
"""For each demo, values that replace the settings at its top."""


def with_settings(demo, settings):
    tree = ast.parse(demo.read_text())
    assignments = {ast.unparse(node.targets[0]): node for node in tree.body if isinstance(node, ast.Assign)}
    for name, value in settings.items():
        assignments[name].value = ast.parse(repr(value), mode="eval").body
    return compile(tree, demo, "exec")


@pytest.mark.parametrize("demo", sorted((ROOT / "demos").glob("*.py")), ids=lambda path: path.stem)
def test_demo(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with set_working_tape(Tape()):
        exec(with_settings(demo, QUICK[demo.stem]), {"__name__": "__main__"})
    assert any(picture.stat().st_size > 5000 for picture in Path("output", demo.stem).rglob("*.png"))
    assert f"`{demo.name}`" in (demo.parent / "README.md").read_text()


def run_command(line, capsys):
    line, _, target = line.split("#")[0].partition(" > ")
    words = shlex.split(line)[1:]
    capsys.readouterr()
    assert main(words + COARSE * (words[:2] == ["run", "long-shear"])) == 0, line
    if target:
        Path(target.strip()).write_text(capsys.readouterr().out)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md", "docs/safety.md"])
def test_page(page, tmp_path, monkeypatch, capsys):
    """Python blocks run in one namespace, a TOML block is saved as its first line says, and commands run."""
    monkeypatch.chdir(tmp_path)
    namespace, done = {}, 0
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), flags=re.DOTALL):
        if language == "python":
            with set_working_tape(Tape()):
                exec(text, namespace)
        elif language == "toml":
            Path(text.split()[1]).write_text(text)
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith(("frictionfield", ".venv/bin/frictionfield")):
                run_command(line, capsys)
        done += 1
    assert done
