"""The CPU time and peak memory of the command on inputs past each limit, and with `--within`, on inputs just within.

Prints a row of JSON for each: the input, its size, the exit status, seconds of CPU time, and megabytes. Each runs in a
process of its own, whose start is included. A curve that is accepted is read, but not fitted.
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import oversized_files as files  # noqa: E402

SIZES = {
    "corners": (100_000, 10_000),
    "holes": (5_000, 500),
    "layers": (5_000, 200),
    "crossing_layers": (200, 94),
    "regions": (5_000, 2_000),
    "table_rows": (2_500_000, 1_099_000),
    "table_lines": (10_000_000, None),
    "table_cells": (9_000_000, 4_990_000),
    "samples": (3_000, 500),
    "rows_of_tests": (1_000_000, 10_000),
    "ags_rows": (2_000_000, 10_000),
    "workbook_mebibytes": (300, None),
    "workbook_rows": (None, 1_048_000),
    "values_in_the_last_column": (100_000, None),
    "formats_in_the_last_column": (None, 100_000),
    "includes": (10, 2),
    "included_mebibytes": (900, 99),
    "generated_range": (None, 999_999_999),
    "sets": (100_000, 9_990),
    "instances": (100_000, None),
    "mesh_mebibytes": (5_000, None),
    **{f"{kind}_header": (10**9, None) for kind in ("msh", "vtu", "xdmf", "med", "exodus")},
}
"""For each writer in `tests/oversized_files.py`, a size that is refused and one that is read."""

# The peak comes from /proc, because the one that getrusage gives a child starts at its parent's.
MEASURED = """
import json, os, re, sys
from frictionfield.cli import main

if sys.argv[1] == "read":
    from frictionfield.io.laboratory import read_curve
    status = int(not len(read_curve(sys.argv[2]).load))
else:
    status = main(sys.argv[1:])
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([status, round(sum(os.times()[:4]), 1), round(peak / 1000)]))
"""

within, chosen = "--within" in sys.argv, [name for name in sys.argv[1:] if name in SIZES]
for name in chosen or SIZES:
    if size := SIZES[name][within]:
        with TemporaryDirectory() as folder:
            arguments = getattr(files, name)(Path(folder), size)
            if within and "--data" in arguments:
                arguments = ["read", arguments[arguments.index("--data") + 1]]
            done = subprocess.run([sys.executable, "-c", MEASURED, *arguments], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        print(json.dumps([name, size, *json.loads(done.stdout.splitlines()[-1])]), flush=True)
