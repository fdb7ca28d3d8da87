"""The `--columns` option, which says what each column is: `displacement=2:mm,load=Load cell:kN,lines=5-90`."""

import math
import re
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from frictionfield.case.messages import unknown_key
from frictionfield.errors import InputError
from frictionfield.lab.tables.layout import Lines
from frictionfield.lab.tables.notation import Unit, clean, parse_number, split_heading, stated_unit
from frictionfield.lab.tables.table import Column, Table, is_scaled

Roles = Mapping[str, Sequence[Column]]
"""The columns that could have each role. One that is needed and not found has none."""

_LABELS = ("location", "stage")


@dataclass(frozen=True)
class Naming:
    """For each role, a column's number or heading, and the unit if the user gives one."""

    roles: dict[str, tuple[str, Unit | None]] = field(default_factory=dict)
    lines: Lines | None = None

    def bind(self, table: Table) -> dict[str, list[Column]]:
        return {role: [_find(table, role, *named)] for role, named in self.roles.items()}


def parse_columns(text: str | None, known: Collection[str]) -> Naming:
    roles: dict[str, tuple[str, Unit | None]] = {}
    lines = None
    for item in re.split(r"[,;](?= *\w+ *=)", clean(text)) if text else ():
        role, _, value = (part.strip() for part in item.partition("="))
        if role != "lines" and role not in known:
            raise InputError(f"--columns {role}: {unknown_key(role, [*known, 'lines'])}")
        if role in roles or not value or "?" in (value[0], value[-1]):
            raise InputError(f"--columns {item}: give {role} once, as COLUMN or COLUMN:UNIT, with no ? left")
        if role == "lines":
            if not (span := re.fullmatch(r"(\d+) ?- ?(\d*)", value)):
                raise InputError(f"--columns {item}: write the first and last lines of numbers, as lines=5-90 or 5-")
            lines = int(span[1]), float(span[2] or math.inf)
            continue
        column, colon, unit = (part.strip() for part in value.rpartition(":"))
        if colon and unit and stated_unit(unit) is None:
            raise InputError(f"--columns {item}: the unit {unit!r} is not known")
        roles[role] = (column, stated_unit(unit)) if colon and unit else (value, None)
    return Naming(roles, lines)


def _find(table: Table, role: str, key: str, unit: Unit | None) -> Column:
    columns = [c for c in table.columns if str(c.number) == key]
    columns = columns or [c for c in table.columns if c.heading.casefold() == key.casefold()]
    columns = columns or [c for c in table.columns if split_heading(c.heading)[0].casefold() == key.casefold()]
    number = parse_number(key)
    if role.endswith("pressure") and number and number.unit:  # a value, for every row
        return Column(key, "", (key.removesuffix(number.unit.text).strip(),) * len(table.lines), 0, number.unit)
    column = table.only(columns, f"{key!r} of --columns")
    return replace(column, stated=unit) if unit else column


def option(roles: Roles, lines: Lines | None) -> str:
    """The option that names these columns, with ? for what is not known."""
    items = []
    for role, columns in roles.items():
        if len(columns) != 1:
            items.append(f"{role}=?" + ":?" * (not columns and role not in _LABELS))
        elif not (column := columns[0]).number:
            items.append(f"{role}={column.heading}")
        elif role in _LABELS or column.unit is None and column.si is not None:
            items.append(f"{role}={column.number}")
        else:
            items.append(f"{role}={column.number}:{column.unit.text if column.unit and not is_scaled(column) else '?'}")
    if lines:
        items.append(f"lines={lines[0]}-{f'{lines[1]:.0f}' if lines[1] < math.inf else ''}")
    return f"--columns {shlex.quote(','.join(items))}"


def offer(table: Table, roles: Roles, lines: Lines | None) -> str:
    """The advice that ends a refusal: the table's columns, and the `--columns` option that would name them."""
    numbered = ", ".join(
        f"{c.number} " + (f"{c.heading} {c.unit_cell}".strip() or f"(from {c.cells[0] if c.cells else ''})")
        for c in table.columns
        if c.heading or any(c.cells)
    )
    notes = "".join(f"\nNote that {warning}." for warning in table.warnings)
    return f"{notes}\nThe columns are: {numbered}.\nTo name them outright, correct or complete {option(roles, lines)}"


class Undrained(InputError):
    """The table was understood, so naming its columns would not help."""


@contextmanager
def offering(advice: str) -> Iterator[None]:
    """Adds ``advice`` to a refusal."""
    try:
        yield
    except Undrained:
        raise
    except InputError as error:
        raise InputError(f"{error}{advice}") from None
