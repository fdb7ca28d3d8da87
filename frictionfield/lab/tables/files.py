"""The tables in a file of text or a workbook."""

import csv
import gc
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from frictionfield.capacity import CELLS, LINES, TABLE_FILE, Limit
from frictionfield.case.text import read_text
from frictionfield.errors import InputError
from frictionfield.lab.tables.layout import Lines, Row, count, find_table
from frictionfield.lab.tables.notation import clean
from frictionfield.lab.tables.table import Table
from frictionfield.lab.tables.workbook import is_workbook, read_sheets

# Covers Latin-1. Digits and units cannot be misread through it; at worst an accent in a name is.
LEGACY_ENCODING = "cp1252"

_EXPECTED = "no table found. Expected rows of numbers in two or more columns"
_DATED = re.compile(r"(\d[-/.]\d+[-/.]\d+) +(?=\d+:\d)")
# The ways in which names that hold spaces are told apart, from the surest.
_NAMES = [
    re.compile(pattern)
    for pattern in (
        r"[^\t]+",
        r"\S+(?: \S+)*",
        r'"[^"]*"|[(\[][^)\]]*[)\]]|\S+(?: [(\[][^)\]]*[)\]])?',
        r"[^\s(\[][^(\[]*[(\[][^)\]]*[)\]]",
    )
]


def read_tables(
    path: Path,
    sheets: Sequence[str] = (),
    encoding: str | None = None,
    lines: Lines | None = None,
    limit: Limit = LINES,
) -> list[Table]:
    """The table of a text file, or one for each of a workbook's ``sheets``: by default, all that hold one.

    ``limit`` is that on a table's rows. A file far past it is refused before it has been read to its end.
    """
    if not is_workbook(path):
        if sheets:
            raise InputError(f"{path}: --sheet is for an xlsx workbook, and this is not one.")
        text = read_text(path, legacy=LEGACY_ENCODING, encoding=encoding, limit=TABLE_FILE)
        if limit is not LINES:  # Only the lines with a number in them count, and half of those may be titles.
            numbered = islice(re.finditer(r"[1-9].*", text), 2 * limit.most + 1)
            limit.check(sum(1 for _ in numbered) / 2, f"{path}: the table")
        return [parse_table(str(path), text, lines)]
    tables, unread = [], []
    for sheet in read_sheets(path, sheets, limit):
        if table := sheet.table(lines):
            tables.append(table)
        elif sheets:
            raise InputError(f"{sheet.without_table() or f'{sheet.source}: {_EXPECTED}'}.")
        elif cause := sheet.without_table():
            unread.append(cause)
    if not tables:
        raise InputError(f"{unread[0] if unread else f'{path}: {_EXPECTED}'}.")
    remarks = (f"a sheet is not read: {cause}" for cause in unread)
    return [replace(tables[0], warnings=(*tables[0].warnings, *remarks)), *tables[1:]]


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pauses the garbage collector, which would spend a third of the time seeking cycles among rows that hold none."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collection()
def parse_table(source: str, text: str, lines: Lines | None = None) -> Table:
    """A table separated by tabs, semicolons, commas or spaces, passing over titles, comments and blank rows."""
    LINES.check(text.count("\n"), f"{source}: the file")
    rows: dict[str, list[Row]] = {}
    for named in True, False:
        # A comma is late, as it may be a decimal mark.
        for delimiter in "\t;, " if named else "\t; ,":
            if delimiter not in rows:
                rows[delimiter] = (
                    _split_at_spaces(source, text) if delimiter == " " else _split(source, text, delimiter)
                )
            if table := find_table(source, rows[delimiter], delimiter, lines, named=named, cut=text[-1] != "\n"):
                return table
    where = f" from line {lines[0]} on" if lines else ""
    raise InputError(f"{source}: {_EXPECTED}{where}, separated by commas, semicolons, tabs or spaces.")


def _split(source: str, text: str, delimiter: str) -> list[Row]:
    if delimiter not in text:
        return []
    CELLS.check(text.count(delimiter), f"{source}: the table")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            # A name may run over two lines; a quote left open swallows whole rows.
            if reader.line_num > line and any(re.search(rf"\n.*\d\"? ?{delimiter}", cell) for cell in cells):
                raise InputError(f"{source}, line {line}: a quotation mark is opened and not closed.")
            if any(cells):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: not a row of a table ({error}).") from None
    return rows


def _split_at_spaces(source: str, text: str) -> list[Row]:
    """Spaces mark no empty cell, so every row of numbers must be as long as the first."""
    lines = (_DATED.sub(r"\1T", text) if ":" in text else text).split("\n")
    CELLS.check(sum(len(line.split(None, CELLS.most)) for line in lines), f"{source}: the table")
    rows = [(number, line.split()) for number, line in enumerate(lines, start=1) if line.strip()]

    def is_data(cells: list[str]) -> bool:
        return 2 <= (numbers := count(cells)) and 2 * numbers > len(cells) and not cells[0].endswith(",")

    start = next((i for i, row in enumerate(rows) if all(is_data(cells) for _, cells in rows[i : i + 2])), len(rows))
    if start >= len(rows) - 1:
        return []
    width = min(len(cells) for _, cells in rows[start : start + 2])
    for i, (number, cells) in enumerate(rows[:start]):
        line = clean(lines[number - 1].replace("\t", "\0").replace("  ", "\1")).replace("\0", "\t").replace("\1", "  ")
        splits = ([name.strip('" ') for name in way.findall(line.lstrip("#% "))] for way in _NAMES)
        rows[i] = number, next((names for names in splits if len(names) == width), [" ".join(cells)])
    for i, (number, cells) in enumerate(islice(rows, start, None), start):
        if len(cells) != width:
            if cells[0].startswith("#") or not count(cells):
                rows[i] = number, [" ".join(cells)]
            elif len(cells) < width or count(cells[width : width + 1]):
                raise InputError(
                    f"{source}, line {number}: {len(cells)} cells between spaces, where the first rows have {width}."
                )
    return rows
