"""The checks of `make verify`, at a coarse size and with the same limits."""

import subprocess
import sys
from pathlib import Path

import pytest
from verification import all_checks

CHECKS = all_checks()


@pytest.mark.parametrize("name", CHECKS)
def test_check(name):
    lines = list(CHECKS[name](full=False))
    print(*lines, sep="\n")
    assert lines and all(line.holds for line in lines)


def test_make_verify_prints_a_table():
    command = ["make", "--old-file=env", "verify", "ONLY=force_control", f"BIN={Path(sys.executable).parent}"]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "| final force (N) |" in done.stdout and "0 limits not met" in done.stdout
