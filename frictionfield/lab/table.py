"""Find the table in a delimited text file, and read its columns in SI units."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frictionfield.case.text import read_text
from frictionfield.errors import InputError
from frictionfield.lab.notation import Number, Unit, clean, parse_number, parse_unit, split_heading

# Covers Latin-1. Digits and units cannot be misread through it; at worst an accent in a name is.
LEGACY_ENCODING = "cp1252"

_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_EXAMPLES = {"m": "mm", "N": "kN", "N/m": "kN/m", "Pa": "kPa", "deg": "deg"}
_DIRECTION = re.compile(r"horizontal|vertical|shear|normal|axial|lateral|radial|peak|residual|", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0-9]+[!?]?$)")  # but not #REF! or #1
_SUMMARY = re.compile(r"((sub|grand )?totals?|sum|mean|average|max(imum)?|min(imum)?):?", re.IGNORECASE)

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Column:
    """A heading, the cell under it in a row of units (or nothing), and the cells below."""

    heading: str
    unit_cell: str
    cells: tuple[str, ...]

    @cached_property
    def name(self) -> str:
        """The heading without its unit, as lower-case words."""
        name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", split_heading(self.heading)[0])
        return " ".join(re.findall(r"[^\W_]+", name.lower()))

    @cached_property
    def unit(self) -> Unit | None:
        """The unit stated in the heading or under it."""
        return parse_unit(split_heading(self.heading)[1]) or parse_unit(self.unit_cell)

    @cached_property
    def numbers(self) -> list[Number | None]:
        return [parse_number(cell) for cell in self.cells]

    @cached_property
    def si(self) -> str | None:
        """The SI unit of what the column holds, if the file says."""
        unit = self.unit or next((n.unit for n in self.numbers if n and n.unit), None)
        return unit.si if unit else None

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the cells show beyond doubt."""
        return {mark for n in self.numbers if n and len(n.readings) == 1 for mark in n.readings}

    def named(self, pattern: str) -> bool:
        """Whether the name holds whole words that match ``pattern``."""
        return re.search(rf"\b({pattern})\b", self.name) is not None


@dataclass(frozen=True)
class Table:
    """Columns of text, with the line on which each row stands. Only the columns asked for need be numbers."""

    path: Path
    header_line: int
    lines: tuple[int, ...]
    columns: tuple[Column, ...]
    delimiter: str = ","

    def error(self, column: Column, row: int | None, message: str) -> InputError:
        """An error located at a row of a column, or at its heading."""
        line = self.header_line if row is None else self.lines[row]
        return InputError(f"{self.path}, line {line}, column {column.heading!r}: {message}")

    def only(self, candidates: Sequence[Column], what: str, example: str) -> Column:
        """The single candidate for ``what``; otherwise an error that lists the choice."""
        if len(candidates) == 1:
            return candidates[0]
        where = f"{self.path}, line {self.header_line}"
        if candidates:
            raise InputError(
                f"{where}: several columns could be the {what}: {_listing(candidates)}. Keep one and delete the others."
            )
        raise InputError(f"{where}: no column is the {what} among {_listing(self.columns)}. Name one {example!r}.")

    def values(self, column: Column, *si: str, gaps: bool = False) -> NDArray[np.float64]:
        """A column in one of the SI units ``si``. With ``gaps``, a cell marked as missing gives NaN."""
        result = np.full(len(self.lines), np.nan)
        rows = [i for i, cell in enumerate(column.cells) if not (gaps and cell.lower() in _MISSING)]
        if rows:
            self._check_unit(column, si)
        for row in rows:
            result[row] = self._value(column, row)
        return result

    def _check_unit(self, column: Column, si: tuple[str, ...]) -> None:
        like = " or ".join(_EXAMPLES[unit] for unit in si)
        if column.si is None:
            stated = f"the unit {column.unit_cell!r} is not known" if column.unit_cell else "no known unit is given"
            raise self.error(column, None, f"{stated}. Put one such as {like} in brackets after the name, or under it.")
        if column.si not in si:
            raise self.error(column, None, f"the unit is of the wrong kind; expected one such as {like}.")
        if column.unit and column.unit_cell.strip("-()[] ") and parse_unit(column.unit_cell) != column.unit:
            raise self.error(column, None, f"the unit under the heading, {column.unit_cell!r}, contradicts it.")
        if re.search(r"[x×*/] ?10|10\^|\b1e-?\d", column.heading, re.IGNORECASE):
            raise self.error(column, None, "the heading seems to hold a scale factor. Apply it and remove it.")

    def _value(self, column: Column, row: int) -> float:
        cell, number = column.cells[row], column.numbers[row]
        if number is None:
            found = f"{cell!r} is not a number" if cell else "the cell is empty"
            raise self.error(column, row, f"{found}. Correct it or delete the row.")
        unit = column.unit or number.unit
        if unit is None or unit.si != column.si or number.unit not in (None, unit):
            raise self.error(column, row, f"the unit of {cell!r} is not that of its column.")
        values = set(number.readings.values())
        if len(values) > 1:
            mark = "," if "," in cell else "."
            if (column.marks or self._marks) != {mark}:
                small, large = sorted(values, key=abs)
                raise self.error(
                    column,
                    row,
                    f"{cell!r} could be {small:g} or {large:g}. Remove thousands separators, or add a fourth decimal.",
                )
            values = {number.readings[mark]}
        value = values.pop() * unit.factor
        if not abs(value) < 1e20:  # loggers write 9.9e37 for an overload
            raise self.error(column, row, f"{cell!r} is too large to be a measurement.")
        return value

    @cached_property
    def _marks(self) -> set[str]:
        marks = {mark for column in self.columns if column.si for mark in column.marks}
        return marks or ({"."} if self.delimiter == "," else set())


def read_table(path: Path) -> Table:
    """Read a table separated by tabs, semicolons or commas, passing over titles, comments and blank rows."""
    return parse_table(path, read_text(path, legacy=LEGACY_ENCODING))


def parse_table(path: Path, text: str) -> Table:
    """As `read_table`, for text already decoded."""
    for delimiter in "\t;,":  # a comma is last, as it may be a decimal mark
        rows = _split(path, text, delimiter)
        if (start := _first_data_row(rows)) is not None:
            return _assemble(path, rows[:start], rows[start:], delimiter, text.endswith("\n"))
    raise InputError(
        f"{path}: no table found. Expected a row of column names with rows of numbers under it, "
        "in two or more columns separated by commas, semicolons or tabs."
    )


def _split(path: Path, text: str, delimiter: str) -> list[Row]:
    if delimiter not in text:
        return []
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            # A name may run over two lines; a quote left open swallows whole rows.
            if any(re.search(rf"\n.*\d\"? ?{delimiter}", cell) for cell in cells):
                raise InputError(f"{path}, line {line}: a quotation mark is opened and not closed.")
            cleaned = [clean(cell) for cell in cells]
            # Above the numbers, a comment may be the header.
            if any(cleaned) and not (_COMMENT.match(cleaned[0]) and rows and _count(rows[-1][1]) >= 2):
                rows.append((line, cleaned))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not a row of a table ({error}).") from None
    return rows


def _first_data_row(rows: list[Row]) -> int | None:
    """Where rows of numbers first follow a row of names. A lone one among the titles is a detail of the test."""
    for i in range(1, len(rows)):
        if _filled(rows[i - 1][1]) >= 2 and not _count(rows[i - 1][1]):
            counts = [_count(cells) for _, cells in rows[i : i + 2]]
            if min(counts) >= 1 and max(counts) >= 2:
                return i
    return None


def _assemble(path: Path, above: list[Row], body: list[Row], delimiter: str, ends_line: bool) -> Table:
    units: list[str] = []
    if len(above) > 1 and _filled(above[-2][1]) >= 2 and _is_units(above[-1][1]):
        units = above.pop()[1]
    header_line, headings = above.pop()
    headings[0] = headings[0].lstrip("# ")
    width = max(i for i, heading in enumerate(headings) if heading or i == 0) + 1
    if above and _filled(above[-1][1]) >= 2 and all(_DIRECTION.fullmatch(cell) for cell in above[-1][1]):
        group = ""  # "Shear" over "stress" and "displacement", in a merged cell
        for i, cell in enumerate(_padded(above[-1][1], width)):
            group = cell or group
            headings[i] = f"{group} {headings[i]}".strip()

    last = body[-1]
    body = [row for row in body if not _COMMENT.match(row[1][0]) and not _SUMMARY.fullmatch(next(filter(None, row[1])))]
    while body and _filled(body[-1][1]) == 1 and re.match(r"[^-+.,0-9]", body[-1][1][0]):  # "End of test"
        body.pop()
    if not ends_line and body[-1:] == [last] and all(len(last[1]) < len(cells) for _, cells in body[:-1]) and body[1:]:
        raise InputError(f"{path}, line {last[0]}: the file ends in the middle of a row. It may be cut short.")
    for line, cells in body:
        if any(cells[width:]):
            hint = " Decimal commas need semicolons or tabs between the columns." if delimiter == "," else ""
            raise InputError(f"{path}, line {line}: more cells than the {width} names on line {header_line}.{hint}")
    grid = [_padded(cells, width) for _, cells in body]
    columns = tuple(
        Column(headings[i], unit, tuple(cells[i] for cells in grid)) for i, unit in enumerate(_padded(units, width))
    )
    return Table(path, header_line, tuple(line for line, _ in body), columns, delimiter)


def _is_units(cells: list[str]) -> bool:
    return any(parse_unit(cell) for cell in cells) or all(len(cell) <= 3 or cell[0] in "([" for cell in cells)


def _count(cells: list[str]) -> int:
    return sum(parse_number(cell) is not None for cell in cells)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _listing(columns: Iterable[Column]) -> str:
    return ", ".join(repr(column.heading) for column in columns if column.heading)
