"""Remake a release's stored results: `python tests/release/store.py VERSION COMMIT`, in a clone with that commit.

It runs the release's program under the commit's code, and keeps what the program writes in `stored/VERSION.tar.xz`.
"""

import os
import subprocess
import sys
import tarfile
from fnmatch import fnmatch
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
UNREAD = (
    *("*.png", "*.pdf", "*.gif", "*/figures/*.csv", "drawings.csv", "*maps.csv", "package.json"),
    *("coarse/*.npz", "coarse/*.vtu", "whole/*.npz", "whole/*.vtu", "sweep/*.vtu", "sensitivity/maps/*.vtu"),
)
"""The tests check only that these files are still written, so they are stored empty."""


def run_program(version, code, folder):
    """Runs a release's program in `folder`, on the package that is in the folder `code`."""
    program = HERE / f"program_{'_'.join(version.split('.')[:2])}.py"
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    environment = os.environ | as_root | {"PYTHONPATH": str(code)}
    done = subprocess.run([sys.executable, program], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{program.name} failed:\n{done.stderr}")
    if (used := Path(folder, "package.json").read_text().strip('"')) != str(Path(code, "frictionfield")):
        raise RuntimeError(f"{program.name} imported the package from {used}, and not from {code}")


def pack(version, folder):
    paths = sorted((path for path in folder.rglob("*") if path.is_file()), key=lambda path: (path.suffix, path))
    with tarfile.open(HERE / "stored" / f"{version}.tar.xz", "w:xz", preset=9) as archive:
        for path in paths:
            entry = tarfile.TarInfo(path.relative_to(folder).as_posix())
            content = b"" if any(fnmatch(entry.name, pattern) for pattern in UNREAD) else path.read_bytes()
            entry.size = len(content)
            archive.addfile(entry, BytesIO(content))


def main(version, commit):
    with TemporaryDirectory() as code, TemporaryDirectory() as folder:
        source = subprocess.check_output(["git", "-C", HERE.parents[1], "archive", commit, "frictionfield"])
        with tarfile.open(fileobj=BytesIO(source)) as archive:
            archive.extractall(code, filter="data")
        run_program(version, code, folder)
        pack(version, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
