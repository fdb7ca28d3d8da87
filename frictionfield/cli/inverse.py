"""What `sensitivity` and `calibrate` share: their folder's guard, and their tables."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from frictionfield.errors import InputError


def results(folder: Path, stem: str) -> list[Path]:
    """The numbers, which are written last, and the files of the figure."""
    return [folder / f"{stem}.{suffix}" for suffix in ("json", "png", "pdf", "csv")]


def check_output(folder: Path, files: Iterable[Path], overwrite: bool) -> None:
    """Raises unless `files` can be written in the folder. Writes nothing."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} is not a folder that the results can be written in")
    for path in files:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another folder, or replace it with --overwrite")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned, and never wrapped or cut short, so that no digit is lost."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *cells in lines:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    print(flush=True)
