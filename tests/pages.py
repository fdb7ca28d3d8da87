"""Runs the examples on a page of the manual, in the current folder."""

import contextlib
import io
import re
import shlex
from pathlib import Path

from pyadjoint import Tape, set_working_tape

from frictionfield.cli import main

ROOT = Path(__file__).parents[1]
TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))
COARSE = ["--set", "phase_field.length=8 mm", "--set", "mesh.cells_per_length=1.5", "--set", "loading.step=0.4 mm"]


def run_command(line):
    line, _, target = line.split("#")[0].partition(" > ")
    words = shlex.split(line)[1:]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(words + COARSE * (words[:2] == ["run", "long-shear"]))
    assert status == 0, line
    if target:
        Path(target.strip()).write_text(printed.getvalue())
    else:
        print(printed.getvalue())


def run_page(page):
    """Python blocks run in one namespace, which is returned. A TOML block is saved under the name on its first line."""
    namespace, blocks = {}, re.findall(r"```(\w+)\n(.*?)```", page.read_text(), flags=re.DOTALL)
    assert blocks
    with set_working_tape(Tape()):
        for language, text in blocks:
            if language == "python":
                exec(text, namespace)
            elif language == "toml":
                Path(text.split()[1]).write_text(text)
            for line in text.splitlines() if language == "sh" else ():
                if line.startswith(("frictionfield", ".venv/bin/frictionfield")):
                    run_command(line)
    return namespace


def pictures(page):
    """Each picture of a tutorial, and the file that its examples draw it in, which is the picture's title."""
    found = re.findall(r'^!\[.*\]\((\S+) "(.+)"\)$', page.read_text(), flags=re.MULTILINE)
    return {page.with_name(name): Path(drawn) for name, drawn in found}
