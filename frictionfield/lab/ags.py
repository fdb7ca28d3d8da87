"""Groups of an AGS4 file, as tables."""

import io
import logging
import re
from pathlib import Path

from frictionfield.errors import InputError
from frictionfield.lab.notation import clean
from frictionfield.lab.table import Column, Table

# The library logs each fault as well as raising it.
logging.getLogger("python_ags4").addHandler(logging.NullHandler())


def is_ags(text: str) -> bool:
    """Whether the text is laid out as AGS, of any version."""
    return re.search(r'^ *"?GROUP\b.*\n\s*"?HEADING\b|^"\*\*[A-Z]{4}"', text, re.MULTILINE) is not None


def parse_groups(path: Path, text: str, *names: str) -> dict[str, Table]:
    """Those of the named groups that the file has. A fault in any other group does not matter."""
    from python_ags4 import AGS4

    if re.search(r'^"\*\*[A-Z]{4}"', text, re.MULTILINE):
        raise InputError(f"{path}: this is AGS3. Convert it to AGS4, or save the shear-box tests as CSV.")
    try:
        data, _, lines = AGS4.AGS4_to_dict(
            io.StringIO(_keep(path, text, names)), get_line_numbers=True, rename_duplicate_headers=False
        )
    except AGS4.AGS4Error as error:
        raise InputError(f"{path}: not valid AGS4. {error}") from None
    return {name: _table(path, name, group, lines[name]["HEADING"]) for name, group in data.items()}


def _keep(path: Path, text: str, names: tuple[str, ...]) -> str:
    """Blank out other groups, and refuse lines that the library would pass over, as they may hold a test."""
    kept, group, headed, width = [], "", False, 0
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        match = re.match(r'"?(GROUP|HEADING|UNIT|TYPE|DATA)"?,"?(\w*)', line)
        kind = match[1] if match else None
        if match and kind == "GROUP":
            group, headed = match[2], False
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
    return Table(path, header_line, tuple(group["line_number"][i] for i in rows), columns)
