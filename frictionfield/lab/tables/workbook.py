"""The sheets of an Excel workbook, as the text that their cells show."""

import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from frictionfield.capacity import CELLS, COLUMNS, WORKBOOK, Limit
from frictionfield.errors import InputError
from frictionfield.lab.tables.layout import Lines, Row, find_table, is_aside
from frictionfield.lab.tables.notation import clean
from frictionfield.lab.tables.table import UNSAVED, UNSAVED_ADVICE, Table


@dataclass
class Sheet:
    """What a worksheet holds. Rows and columns are counted from 1, as Excel counts them."""

    source: str
    """The file and the sheet, for messages."""
    rows: dict[int, list[str]] = field(default_factory=dict)
    """The text in each row that has any."""
    hidden: set[int] = field(default_factory=set)
    """The rows that the user or a filter has hidden."""
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The column, the first row and the last row of each cell that is merged downwards."""
    unsaved: list[tuple[int, int]] = field(default_factory=list)
    """The row and the column of each formula that was saved without its value."""

    def table(self, lines: Lines | None) -> Table | None:
        """The table that the user sees: without hidden rows, and with a merged cell's value in each of its rows."""
        width = max(map(len, self.rows.values()), default=0)
        shown: list[Row] = [
            (line, cells + [""] * (width - len(cells))) for line, cells in self.rows.items() if line not in self.hidden
        ]
        table = find_table(self.source, shown, ",", lines) or find_table(self.source, shown, ",", lines, named=False)
        if table is None:
            return None
        first, last = lines or (table.header_line + 1, float("inf"))
        if hidden := sorted(line for line in self.hidden if line in self.rows and first <= line <= last):
            remark = f"hidden rows are left out: {len(hidden)}, from row {hidden[0]}. Unhide them to have them read"
            table = replace(table, warnings=(remark,))
        return self._filled(table, first, last) if self.merged or self.unsaved else table

    def _filled(self, table: Table, first: int, last: float) -> Table:
        """With merged cells filled down, and with a mark in each cell whose formula has no value."""
        cells, rows = [list(column.cells) for column in table.columns], {n: i for i, n in enumerate(table.lines)}
        for column, top, bottom in self.merged:
            if column <= len(cells) and (top in rows or top in self.hidden):
                value = clean("".join(self.rows.get(top, [])[column - 1 : column]))
                for row in range(bisect_left(table.lines, top), bisect_right(table.lines, bottom)):
                    cells[column - 1][row] = value
        for line, column in self.unsaved:
            if column <= len(cells) and line in rows:
                cells[column - 1][rows[line]] = UNSAVED
            elif column <= len(cells) and first <= line <= last and line not in self.hidden:
                if not any(beside := self.rows.get(line, [])) or not is_aside(beside):
                    raise InputError(self.no_value(line, column))
        columns = (replace(column, cells=tuple(own)) for column, own in zip(table.columns, cells, strict=True))
        return replace(table, columns=tuple(columns))

    def no_value(self, row: int, column: int) -> str:
        return f"{self.source}, cell {_address(row, column)}: {UNSAVED_ADVICE}"

    def without_table(self) -> str | None:
        """What may have kept a table from being found."""
        if self.unsaved:
            return self.no_value(*self.unsaved[0])
        hidden = len(self.hidden & self.rows.keys())
        return f"{self.source}: no table is visible, and {hidden} rows are hidden. Unhide them" if hidden else None


def _address(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column)}{row}"


def is_workbook(path: Path) -> bool:
    """Whether the file is an xlsx workbook, judged by its content: laboratories also name these .xls and .csv."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read_sheets(path: Path, wanted: Sequence[str], limit: Limit) -> list[Sheet]:
    """Sheets by name or by number from 1, or else all that are not hidden. A formula gives its saved value.

    A sheet with over twice the rows of ``limit`` is refused, since titles cannot explain so many.
    """
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that the library does not keep
        try:
            with zipfile.ZipFile(file) as archive:
                # No part is unpacked beyond the size that it declares, and pictures are not unpacked at all.
                size = sum(part.file_size for part in archive.infolist() if not part.filename.startswith("xl/media/"))
                WORKBOOK.check(size, f"{path}: unpacked, the file")
                stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) is not None
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
            chosen = dict.fromkeys(_choose(path, sheets, name) for name in wanted)
            visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
            return [_read(f"{path}, sheet {sheet.title!r}", sheet, stale, limit) for sheet in chosen or visible]
        except InputError:
            raise
        except Exception as error:  # the library lets through whatever its parsers raise
            raise InputError(f"{path}: the workbook is damaged ({error}).") from None


def _choose(path: Path, sheets: list[Any], name: str) -> Any:
    known = {str(number): sheet for number, sheet in enumerate(sheets, start=1)}
    known |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if (key := name.strip().casefold()) not in known:
        raise InputError(f"{path}: no sheet is {name!r}. It has {', '.join(repr(sheet.title) for sheet in sheets)}.")
    return known[key]


def _read(source: str, worksheet: Any, stale: bool, limit: Limit) -> Sheet:
    """Reads a sheet with openpyxl's own parser. `stale` says that the workbook asks to be calculated when opened.

    The library's public rows will not do: they show neither hidden rows nor merged cells, and they are padded to the
    last cell that has a format, which may be the 16,384th.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    sheet, book, formulas = Sheet(source), worksheet.parent, dict[tuple[int, int], Any]()

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            if element.find(FORMULA_TAG) is not None:
                formulas[cell["row"], cell["column"]] = "" if element.get("t") == "str" else cell["value"]
            return cell

    @cache
    def is_percent(style: int) -> bool:
        form = ReadOnlyCell(worksheet, 1, 1, None, style_id=style).number_format
        return "%" in re.sub(r'"[^"]*"|\\.', "", form)

    with worksheet._get_source() as xml:
        dates = {"epoch": book.epoch, "date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
        parser, width = Parser(xml, worksheet._shared_strings, data_only=True, **dates), 0
        for line, cells in parser.parse():
            if parser.row_dimensions.pop(str(line), {}).get("hidden") in ("1", "true"):
                sheet.hidden.add(line)
            filled = (cell for cell in cells if cell["value"] is not None and str(cell["value"]).strip())
            if texts := {cell["column"]: _text(cell["value"], is_percent(cell["style_id"] or 0)) for cell in filled}:
                if (last := max(texts)) > width:
                    COLUMNS.check(width := last, f"{source}: with cell {_address(line, last)}, the sheet")
                sheet.rows[line] = [texts.get(column, "") for column in range(1, last + 1)]
                CELLS.check(width * len(sheet.rows), f"{source}: the sheet")
                limit.check(len(sheet.rows) / 2, f"{source}: the sheet")
    ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
    sheet.merged = [(each.min_col, each.min_row, each.max_row) for each in ranges if each.max_row > each.min_row]
    # A program that cannot calculate leaves each formula's value empty, or writes 0 and marks the workbook as stale.
    placeholders = stale and all(value == 0 for value in formulas.values())
    sheet.unsaved = [where for where, value in formulas.items() if value is None or placeholders]
    return sheet


def _text(value: Any, percent: bool) -> str:
    """A cell's value as text. A number that is shown as a percentage is written as one."""
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return str(value)
    text = f"{100 * value:.15g}" if percent else repr(value)
    # A fourth decimal shows that the point does not separate thousands.
    return text + "0" * (text[-4:-3] == "." and "e" not in text) + "%" * percent
