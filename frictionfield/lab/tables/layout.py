"""Find the table among the rows of a file: its names, its units, its numbers and the notes around it."""

import re
from collections.abc import Sequence
from itertools import islice, zip_longest

from frictionfield.capacity import CELLS, COLUMNS
from frictionfield.errors import InputError
from frictionfield.lab.tables.notation import clean, parse_number, parse_unit, split_heading
from frictionfield.lab.tables.table import Column, Table

Row = tuple[int, list[str]]  # a line number and its cells
Lines = tuple[int, float]  # the first and the last

_DIRECTION = re.compile(r"horizontal|vertical|shear|normal|axial|lateral|radial|peak|residual|", re.IGNORECASE)
_QUALIFIER = re.compile(r"[^\W\d]+\.?|", re.IGNORECASE)
_NOUN = re.compile(r"stress|strain|pressure|load|force|disp\w*|change|time|volume|", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0-9]+[!?]?$)")  # but not #REF! or #1
_SUMMARY = re.compile(r"((sub|grand )?totals?|sum|mean|average|max(imum)?|min(imum)?):?", re.IGNORECASE)
_RULE = re.compile(r"[-=_*+ ]{3,}")


def find_table(
    source: str, rows: Sequence[Row], delimiter: str, lines: Lines | None, *, named: bool = True, cut: bool = False
) -> Table | None:
    """The table among the rows, or None if they hold none.

    ``lines`` says where its numbers are, if the user knows. Unless ``named``, it needs no row of names. ``cut`` says
    that no newline ends the file, so a short last row is a sign that the file was cut off.
    """
    if lines:
        rows = [row for row in rows if row[0] <= lines[1]]
        start = next((i for i, (line, cells) in enumerate(rows) if line >= lines[0] and count(cells) >= 2), None)
    else:
        start = _first_data_row(rows, named)
    if start is None:
        return None
    above = [(line, [clean(cell) for cell in cells]) for line, cells in rows[:start]]
    while above and not _is_heading(above[-1][1]) and (lines or _COMMENT.match(above[-1][1][0])):
        above.pop()
    above = [row for row in above if not _RULE.fullmatch("".join(row[1]))]
    header_line, headings, units = _header(above) if above and _is_heading(above[-1][1]) else (rows[start][0], [], [])
    notes = [(line, " ".join(filter(None, cells))) for line, cells in above]
    body = _body(rows[start:], notes)
    if cut and body[1:] and body[-1][0] == rows[-1][0] and all(len(body[-1][1]) < len(row[1]) for row in body[:-1]):
        raise InputError(f"{source}, line {body[-1][0]}: the file ends in the middle of a row. It may be cut short.")

    width = _width(headings) if any(headings) else len(rows[start][1])
    COLUMNS.check(width, f"{source}: the table")
    CELLS.check(width * len(body), f"{source}: the table")
    if beside := " ".join(filter(None, headings[width:])):
        notes.append((header_line, beside))
    for line, cells in body:
        if len(cells) > width and (beside := clean(" ".join(cells[width:]))):
            if len(cells) > len(headings) and parse_number(clean(cells[width])):
                hint = " Decimal commas need semicolons or tabs between the columns." if delimiter == "," else ""
                raise InputError(f"{source}, line {line}: more cells than the {width} of line {header_line}.{hint}")
            notes.append((line, beside))
    body = [row for row in body if len(row[1]) <= width or "".join(row[1][:width]).strip()]
    # Columns with no name stay, since the user can ask for them by number.
    by_column = islice(zip_longest(*(cells for _, cells in body), fillvalue=""), width)
    named_columns = zip_longest(headings[:width], units[:width], by_column, fillvalue="")
    columns = tuple(
        Column(heading, unit, _cleaned(cells or ("",) * len(body)), number)
        for number, (heading, unit, cells) in enumerate(named_columns, start=1)
    )
    return Table(source, header_line, tuple(line for line, _ in body), columns, delimiter, tuple(notes))


def count(cells: Sequence[str]) -> int:
    """How many are numbers."""
    return sum(parse_number(clean(cell)) is not None for cell in cells)


def _first_data_row(rows: Sequence[Row], named: bool) -> int | None:
    """Where rows of numbers first follow a row of names. A lone one among the titles is a detail of the test."""
    headed = not named
    for i, (_, cells) in enumerate(rows):
        if len(cells) < 2:
            headed = not named or headed and _RULE.fullmatch(cells[0].strip()) is not None
            continue
        cells = [clean(cell) for cell in cells]
        if _RULE.fullmatch("".join(cells)):
            continue
        heading = _is_heading(cells)
        if headed and not heading:
            below = (each for _, each in rows[i : i + 50] if not _COMMENT.match(each[0]))
            counts = [count(each) for each in islice(below, 2 if named else 3)] or [0]
            if min(counts) >= (1 if named else 2) and max(counts) >= 2 and (named or len(counts) == 3):
                return i
        headed = heading or not named
    return None


def _block(cells: Sequence[str]) -> Sequence[str]:
    """The cells before the gap that sets off a note."""
    return next((cells[:i] for i in range(3, len(cells) + 1) if not cells[i - 1] and _filled(cells[:i]) >= 2), cells)


def _is_heading(cells: Sequence[str]) -> bool:
    """Names or units. A quantity, such as a dial's "0.01 mm" or a test's "50 kPa", is one beside a unit in words."""
    block = _block(cells)
    if _filled(block) < 2:
        return False
    if numbers := [number for cell in block if (number := parse_number(cell))]:
        words = (cell for cell in block if not parse_number(cell))
        return all(n.unit for n in numbers) and any(parse_unit(cell) or split_heading(cell)[1] for cell in words)
    return count(cells) < max(2, _filled(cells) - _filled(block))  # or else labels stand before a row's numbers


def _header(above: list[Row]) -> tuple[int, list[str], list[str]]:
    """Takes the names and their units off the end of ``above``."""
    units: list[str] = []
    if len(above) > 1 and _filled(above[-2][1]) >= 2 and _is_units(_block(above[-1][1])):
        units = above.pop()[1]
    line, headings = above.pop()
    headings[0] = headings[0].lstrip("# ")
    upper = above[-1][1] if above and _filled(above[-1][1]) >= 2 else None
    if upper and all(map(_DIRECTION.fullmatch, upper)):
        group = ""  # "Shear" over "stress" and "displacement", in a merged cell
        for i, cell in enumerate((upper + [""] * len(headings))[: _width(headings)]):
            group = cell or group
            headings[i] = f"{group} {headings[i]}".strip()
    elif upper and len(upper) == len(headings) and all(map(_QUALIFIER.fullmatch, upper)):
        if all(map(_NOUN.fullmatch, headings)):  # "Pore" over "pressure"
            headings = [f"{first} {second}".strip() for first, second in zip(upper, headings, strict=True)]
    return line, headings, units


def _width(headings: list[str]) -> int:
    names = _block(headings) if count(headings) else headings
    return max(i for i, heading in enumerate(names) if heading or i == 0) + 1


def is_aside(cells: Sequence[str]) -> bool:
    """Whether a row is blank, a comment, or a total or a mean."""
    first = next(filter(None, map(clean, cells)), "sum")
    return bool(_COMMENT.match(clean(cells[0])) or _SUMMARY.fullmatch(first))


def _body(rows: Sequence[Row], notes: list[tuple[int, str]]) -> list[Row]:
    """Without comments, totals and closing remarks."""
    body = [row for row in rows if row[1][0][:1].isdigit() or not is_aside(row[1])]
    while body and _filled(body[-1][1]) == 1 and re.match(r"[^-+.,0-9]", body[-1][1][0]):  # "End of test"
        line, cells = body.pop()
        notes.append((line, clean(cells[0])))
    return body


def _cleaned(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(clean, cells) if re.search(r"[^!-~]", "".join(cells)) else cells)


def _is_units(cells: Sequence[str]) -> bool:
    return any(parse_unit(cell) for cell in cells) or all(len(cell) <= 3 or cell[0] in "([" for cell in cells)


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)
