"""Every demo, shortened, and every example in the README, the tutorial and the API page."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from pyadjoint import Tape, set_working_tape

from frictionfield.cli import main

ROOT = Path(__file__).parents[1]
COARSE = ["--set", "phase_field.length=8 mm", "--set", "mesh.cells_per_length=1.5", "--set", "loading.step=0.4 mm"]


@pytest.mark.parametrize("demo", sorted((ROOT / "demos").glob("*.py")), ids=lambda path: path.stem)
def test_demo(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(demo), str(tmp_path), "--quick"])
    with set_working_tape(Tape()):
        runpy.run_path(str(demo), run_name="__main__")
    assert any(picture.stat().st_size > 5000 for picture in tmp_path.rglob("*.png"))


def run_command(line, capsys):
    line, _, target = line.split("#")[0].partition(" > ")
    words = shlex.split(line)[1:]
    capsys.readouterr()
    assert main(words + COARSE * (words[:2] == ["run", "long-shear"])) == 0, line
    if target:
        Path(target.strip()).write_text(capsys.readouterr().out)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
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
