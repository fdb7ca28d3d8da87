"""Groups of an AGS3 or AGS4 file, as tables."""

import csv
import io
import logging
import re
from pathlib import Path

from frictionfield.capacity import LINES, TESTS
from frictionfield.errors import InputError
from frictionfield.lab.tables.notation import clean
from frictionfield.lab.tables.table import Column, Table

# The library logs each fault as well as raising it.
logging.getLogger("python_ags4").addHandler(logging.NullHandler())

_AGS3_GROUP = r'^ *"?\*\*\??([A-Z]{4})"?[, ]*$'
_HEAD = 100_000
"""How many characters at the start of a file are searched for its first group."""


def is_ags(text: str) -> bool:
    """Whether the text is laid out as AGS, of any version."""
    start = rf'^ *"?GROUP\b.*\n\s*"?HEADING\b|{_AGS3_GROUP}\s*"?\*'
    return re.search(start, text[:_HEAD], re.MULTILINE) is not None


def parse_groups(path: Path, text: str, *names: str) -> dict[str, Table]:
    """Those of the named groups that the file has. A fault in any other group does not matter."""
    LINES.check(text.count("\n"), f"{path}: the file")
    if re.search(_AGS3_GROUP, text[:_HEAD], re.MULTILINE):
        return _ags3_groups(path, text, names)

    from python_ags4 import AGS4

    try:
        data, _, lines = AGS4.AGS4_to_dict(
            io.StringIO(_keep(path, text, names)), get_line_numbers=True, rename_duplicate_headers=False
        )
    except AGS4.AGS4Error as error:
        raise InputError(f"{path}: not valid AGS4. {error}") from None
    return {name: _table(path, name, group, lines[name]["HEADING"]) for name, group in data.items()}


def _keep(path: Path, text: str, names: tuple[str, ...]) -> str:
    """Blank out other groups, and refuse lines that the library would pass over, as they may hold a test."""
    kept, group, headed, width, rows = [], "", False, 0, 0
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        match = re.match(r'"?(GROUP|HEADING|UNIT|TYPE|DATA)"?,"?(\w*)', line)
        kind = match[1] if match else None
        if match and kind == "GROUP":
            group, headed, rows = match[2], False, 0
        if re.match(r'"?GROUP"?([;\t]|, )', line):
            raise InputError(f"{path}, line {number}: AGS4 fields must be separated by commas alone.")
        if group not in names or not line.strip(',"`'):
            kept.append("-")  # an empty line would end the group
            continue
        if kind is None or line.count('"') % 2 or len(line) > 100_000:
            raise InputError(
                f"{path}, line {number}: not a whole AGS4 row, which starts with HEADING, UNIT, TYPE or DATA "
                "and closes its quotation marks."
            )
        if kind != "GROUP" and headed == (kind == "HEADING"):
            raise InputError(f"{path}, line {number}: group {group} needs one HEADING row, before its other rows.")
        TESTS.check(rows := rows + (kind == "DATA"), f"{path}: group {group}")
        if kind == "HEADING":  # a spreadsheet pads every row to the widest group
            headed, width = True, len(line) - len(line.rstrip(","))
        kept.append(line.removesuffix("," * width))
    return "\n".join(kept)


def _table(path: Path, name: str, group: dict[str, list], header_line: int) -> Table:
    kinds = group.get("HEADING", [])
    if kinds.count("UNIT") != 1:
        raise InputError(f"{path}: group {name} needs one UNIT row, and has {kinds.count('UNIT')}.")
    rows = [i for i, kind in enumerate(kinds) if kind == "DATA"]
    columns = tuple(
        Column(heading.strip(), clean(cells[kinds.index("UNIT")]), tuple(clean(cells[i]) for i in rows))
        for heading, cells in group.items()
        if heading not in ("HEADING", "line_number")
    )
    return Table(str(path), header_line, tuple(group["line_number"][i] for i in rows), columns)


def _ags3_groups(path: Path, text: str, names: tuple[str, ...]) -> dict[str, Table]:
    """python-ags4 reads only AGS4."""
    groups: dict[str, list[tuple[int, str]]] = {}
    group = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if start := re.match(_AGS3_GROUP, line):
            group = start[1]
            if group in groups:
                raise InputError(f"{path}, line {number}: group {group} appears a second time.")
        elif group in names and line.strip(', "'):
            groups.setdefault(group, []).append((number, line.strip()))
            TESTS.check(len(groups[group]) - 2, f"{path}: group {group}")
    return {name: _ags3_table(path, name, lines) for name, lines in groups.items()}


def _ags3_table(path: Path, name: str, lines: list[tuple[int, str]]) -> Table:
    """Headings and units may run on over several lines, and a row goes on in those that start with <CONT>."""
    headings: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    for number, line in lines:
        if line.count('"') % 2 or len(line) > 100_000:
            raise InputError(f"{path}, line {number}: not a whole AGS3 row, which closes its quotation marks.")
        quoted = line.startswith('"') and line.rstrip(",").endswith('"')
        cells = next(csv.reader([line.rstrip(",") if quoted else line], skipinitialspace=True))
        if cells[0].startswith("*") and not rows:
            headings += [cell.lstrip("*?").strip() for cell in cells if cell]
        elif len(rows) == 1 and rows[0][1][0] == "<UNITS>" and len(rows[0][1]) < len(headings):
            rows[0][1].extend(cells)
        elif len(cells) < len(headings) and cells[0] != "<UNITS>" or any(cells[len(headings) :]):
            raise InputError(f"{path}, line {number}: {len(cells)} cells, but group {name} has {len(headings)}.")
        elif cells[0] == "<CONT>" and rows:
            rows[-1][1][1:] = map(str.__add__, rows[-1][1][1:], cells[1:])
        else:
            rows.append((number, cells))
    units = rows.pop(0)[1][1:] if rows and rows[0][1][0] == "<UNITS>" else []
    units = ["", *units, *[""] * len(headings)]
    columns = tuple(
        Column("LOCA_ID" if heading == "HOLE_ID" else heading, clean(units[i]), tuple(clean(r[i]) for _, r in rows))
        for i, heading in enumerate(headings)
    )
    return Table(str(path), lines[0][0], tuple(number for number, _ in rows), columns)
