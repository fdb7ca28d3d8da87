"""The rows of an Excel workbook, as the text that its cells show."""

import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from frictionfield.errors import InputError
from frictionfield.lab.tables.layout import Row


def is_workbook(path: Path) -> bool:
    """By its content, since laboratories name such files .xls and .csv too."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read_sheets(path: Path, wanted: Sequence[str]) -> dict[str, list[Row]]:
    """Sheets by name or by number from 1, or else all that are not hidden. A formula gives its saved value."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that the library does not keep
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            chosen = [_choose(path, sheets, name) for name in wanted]
            return {sheet.title: _rows(sheet) for sheet in chosen or sheets if chosen or sheet.sheet_state == "visible"}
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


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs state too small a size
    rows = [(line, [_text(cell) for cell in cells]) for line, cells in enumerate(sheet.iter_rows(), start=1)]
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows if any(cells)]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return "" if value is None else str(value)
    percent = "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    text = f"{100 * value:.15g}" if percent else repr(value)
    # A fourth decimal shows that the point does not separate thousands.
    return text + "0" * (text[-4:-3] == "." and "e" not in text) + "%" * percent
