"""Read a measured load–displacement curve."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from frictionfield.errors import InputError
from frictionfield.lab.table import Column, Table, read_table

PRESSURE_TOLERANCE = 0.05  # how far a logged pressure may stray from its median and count as constant

_LOAD_UNITS = ("N", "N/m", "Pa")
_DISPLACEMENT = r"disp\w*|slip|deformation|deflection|settlement|shortening|travel|stroke|movement|u|delta|δ"
_DEVIATOR = r"deviator\w*|differential|difference|q|(sigma|σ) ?(d|1 (sigma|σ) ?3)"
_LOAD = rf"force|load|stress|traction|tau|τ|{_DEVIATOR}"
_SHEAR = r"shear\w*|tangential|slip|tau|τ"
_HORIZONTAL = rf"{_SHEAR}|horiz\w*|hor|h"
_VERTICAL = rf"vert\w*|v|axial|settlement|{_DEVIATOR}|(sigma|σ) ?[1v]"
_CONFINING = r"normal(?!i[sz])\w*|confin\w*|cell press\w*|radial|lateral|(sigma|σ) ?[3n]|^pressure$"
_OTHER = (
    r"rate|speed|velocity|ratio|strain|peak|residual|max\w*|min|mean|pore|back|modulus|stiffness|error|std|increment"
    r"|change|dilat\w*|height|width|length|depth|diameter|thickness|size"
)


@dataclass(frozen=True)
class MeasuredCurve:
    """A curve in SI units, with its rows in the order of the file."""

    displacement: NDArray[np.float64]  # m
    load: NDArray[np.float64]  # N, N/m or Pa
    quantity: Literal["force", "stress"]
    per_metre: bool  # a force per metre of thickness
    pressure: float | None  # Pa, normal or confining, if the file has a column for it
    columns: tuple[str, str] = ("displacement", "load")  # the headings that were read


def read_curve(path: Path) -> MeasuredCurve:
    """Read a laboratory's curve, or the ``curve.csv`` of a run. Whatever is in doubt raises `InputError`."""
    table = read_table(path)
    own = _own_columns(table)
    x, y = own or _choose_columns(table)
    displacement, load = table.values(x, "m"), table.values(y, *_LOAD_UNITS)
    if len(load) < 3:
        raise InputError(f"{path}: a curve needs at least 3 rows of numbers, and there are {len(load)}.")
    for column, values in (x, displacement), (y, load):
        if np.ptp(values) == 0:
            raise table.error(column, None, "every value is the same, so this is not a curve.")
        if not own and values.max() < -0.1 * values.min():
            raise table.error(
                column, int(values.argmin()), "values must be positive in the direction of loading. Reverse the sign."
            )
    pressure, heading = None if own else _pressure(table, x, y), y.heading
    if y.named(_DEVIATOR):  # a simulation's load is the whole axial load
        if pressure is None or y.si != "Pa":
            raise table.error(y, None, "give the whole axial load, or a deviator stress and a confining pressure.")
        load, heading = load + pressure, f"{heading} + confining pressure"
    return MeasuredCurve(
        displacement,
        load,
        quantity="stress" if y.si == "Pa" else "force",
        per_metre=own is not None or y.si == "N/m",
        pressure=pressure,
        columns=(x.heading, heading),
    )


def _own_columns(table: Table) -> tuple[Column, Column] | None:
    """The curve's columns, if a run wrote this table."""
    found = {(column.name, column.si): column for column in table.columns}
    x, y = found.get(("displacement", "m")), found.get(("force", "N"))
    marked = any(column.named("max damage|fracture energy") for column in table.columns)
    return (x, y) if x and y and marked and len(found) == len(table.columns) else None


def _choose_columns(table: Table) -> tuple[Column, Column]:
    """The displacement and the load that act along the same direction."""
    usable = [column for column in table.columns if not column.named(f"{_OTHER}|{_CONFINING}")]
    if any(column.named(_SHEAR) for column in usable):  # in a shear box, vertical means normal
        usable = [column for column in usable if not column.named(_VERTICAL)]
    # A name in another language is known by its unit. One without a unit stays in, to be reported.
    xs = [c for c in usable if c.si == "m" or (c.named(_DISPLACEMENT) and not c.named(_LOAD))]
    ys = [c for c in usable if c not in xs and (c.si in _LOAD_UNITS or c.named(_LOAD))]
    xs, ys = ([c for c in group if len(set(c.cells)) > 1] or group for group in (xs, ys))
    pairs = [(x, y) for x in xs for y in ys if {_direction(x), _direction(y)} != {"horizontal", "vertical"}]
    if xs and ys and not pairs:
        raise table.error(ys[0], None, f"this load does not act in the direction of {xs[0].heading!r}.")
    if pairs:
        xs = [c for c in xs if any(c is x for x, _ in pairs)]
        ys = [c for c in ys if any(c is y for _, y in pairs)]
    return (
        table.only(xs, "displacement in the direction of loading", "displacement (mm)"),
        table.only(ys, "force or stress in the direction of loading", "force (kN)"),
    )


def _direction(column: Column) -> str | None:
    return "horizontal" if column.named(_HORIZONTAL) else "vertical" if column.named(_VERTICAL) else None


def _pressure(table: Table, x: Column, y: Column) -> float | None:
    """The constant stress across the direction of loading."""
    across = {"horizontal": _VERTICAL, "vertical": r"horiz\w*", None: _VERTICAL}[_direction(y) or _direction(x)]
    candidates = [
        column
        for column in table.columns
        if column is not y
        and column.named(f"{_CONFINING}|{across}")
        and not column.named(_OTHER)
        and (column.si == "Pa" or (column.si is None and column.named(r"stress|press\w*|sigma\w*|σ\w*")))
    ]
    if not candidates:
        return None
    column = table.only(candidates, "normal or confining pressure", "normal stress (kPa)")
    values = table.values(column, "Pa", gaps=True)
    if np.isnan(values).all():
        return None
    pressure = float(np.nanmedian(values))
    if pressure < 0:
        raise table.error(column, int(np.nanargmin(values)), "compression must be positive. Reverse the sign.")
    row = int(np.nanargmax(abs(values - pressure)))
    if abs(values[row] - pressure) > PRESSURE_TOLERANCE * pressure:
        raise table.error(
            column,
            row,
            f"the pressure is not constant: {values[row] / 1e3:g} kPa here, against a median of {pressure / 1e3:g} "
            "kPa. Give each test a file of its own, or delete the column and set loading.pressure.",
        )
    return pressure
