"""The largest inputs that are read.

Each limit lies well above what a real study needs. An input past one is nearly always a mistake, such as the wrong
file or a script that ran away, so it is refused at once, before it can fill the memory. The manual lists the same
limits in `docs/limits.md`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from frictionfield.errors import InputError

MIB = 2**20


@dataclass(frozen=True)
class Limit:
    """The most that an input may hold of one thing, and what to do about an input that holds more."""

    most: int
    what: str
    """What is counted, as a plural noun. A count of bytes is shown in MiB."""
    remedy: str
    in_bytes: bool = False

    @property
    def shown(self) -> str:
        return f"{self.most // MIB:,} MiB" if self.in_bytes else f"{self.most:,}"

    def check(self, count: float, subject: str = "") -> None:
        """Raises InputError if `count` is past the limit. `subject` starts the message: a file's name, or a key."""
        if count > self.most:
            fault = f"is larger than {self.shown}, the limit for {self.what}"
            fault = fault if self.in_bytes else f"has more than {self.shown} {self.what}, which is the limit"
            raise InputError(f"{subject} {fault}. {self.remedy}.".lstrip())


_THIN = "Keep only the rows and columns of the test, or every tenth row"
_COARSEN = "Export a coarser mesh, without results"

CASE_FILE = Limit(2 * MIB, "a case file", "Give a detailed body as a mesh.file", in_bytes=True)
CORNERS = Limit(10_000, "corners", "Simplify the outlines, or give the body as a mesh.file")
HOLES = Limit(500, "holes", "Give such a body as a mesh.file")
LAYERS = Limit(200, "layers", "Join thin layers, or give them as groups of a mesh.file")
ENTRIES = Limit(2_000, "entries", "Join those that are alike")

TEXT_FILE = Limit(100 * MIB, "a text file", "Export only the part that is needed", in_bytes=True)
TABLE_FILE = Limit(40 * MIB, "a table", _THIN, in_bytes=True)
WORKBOOK = Limit(100 * MIB, "a workbook", "Copy the sheets of the tests into a new workbook", in_bytes=True)
LINES = Limit(1_100_000, "lines", _THIN)
COLUMNS = Limit(1_000, "columns", "Clear the cells to the right of the table")
CELLS = Limit(5_000_000, "cells", _THIN)
TESTS = Limit(10_000, "rows of tests", "Give one row for each test, and divide a large archive by site")
SAMPLES = Limit(500, "samples", "Divide the file by site or by stratum")

MESH_FILE = Limit(500 * MIB, "a mesh file", _COARSEN, in_bytes=True)
MESH_NUMBERS = Limit(50_000_000, "numbers", _COARSEN)
MESH_GROUPS = Limit(10_000, "groups", "Export only the groups that the case uses")
INCLUDES = Limit(1_000, "included files", "Check that no file is included over and over")
INSTANCES = Limit(1_000, "instances", "Merge them into one part")


def _lists(value: Any, key: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each list in a case that holds lists or tables, with its dotted key. Outer lists come first."""
    if depth > 8:  # No key of a case is so deep, and the schema will say so.
        return
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _lists(item, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, (list, tuple)) and value and isinstance(value[0], (Mapping, list, tuple)):
        yield key, value
        for i, item in enumerate(value):
            yield from _lists(item, f"{key}.{i}", depth + 1)


def check_counts(case: Mapping[str, Any]) -> None:
    """Refuses a case with too many corners, holes, layers or entries. The case need not be valid otherwise."""
    geometry, corners = case.get("geometry"), 0
    followed = isinstance(geometry, Mapping) and geometry.get("kind") == "polygon"
    for key, items in _lists(case, ""):
        if key == "regions" and followed:
            layers = sum(isinstance(item, Mapping) and item.get("polygon") is not None for item in items)
            LAYERS.check(layers, "regions: the case")
        if isinstance(items[0], Mapping):
            (HOLES if key == "geometry.holes" else ENTRIES).check(len(items), f"{key}: the list")
        elif key != "geometry.sides":
            corners += len(items)
            CORNERS.check(corners, f"{key}: with these, the case")
