"""The effective pressure of a test, whether it was drained, and whether its axial load includes that pressure."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from frictionfield.errors import InputError
from frictionfield.lab.headings import PRESSURES, WATER
from frictionfield.lab.tables.roles import Undrained
from frictionfield.lab.tables.table import Array, Column, Table

PRESSURE_TOLERANCE = 0.05  # how far a logged pressure may stray from its median and count as constant
DRAINED = 0.1  # the change in pore pressure, over the effective pressure, up to which a test counts as drained
DRIFT = 0.2  # how far either pressure may drift, with a warning, in a test whose volume shows it to be drained
VOLUME_CHANGE = {"": 1e-3, "m^3": 2e-7}  # the least that shows this: 0.1%, or that share of a 50 by 100 mm cylinder
WHY_DRAINED = "The model has no pore water, so it can repeat only a drained test, at a constant effective pressure."

UNDRAINED_NOTE = re.compile(
    r"(?i:undrained|undräniert|non drain|no drenad|não drenad|不排水|非排水)|\b(CU|UU|C[IA]UC?)\b"
)
WATER_NOTE = re.compile(r"(?i)(back|pore)[- _]?(water)?[- _]?press\w*\D{0,20}[0.,]*[1-9]")
PRESSURE_NOTE = re.compile(r"(?i)((cell|confining|normal|vertical)[- _](press\w*|stress)|(sigma|σ)_?[3n])\D{0,20}\d")


@dataclass(frozen=True)
class Pressures:
    """The pressures of one test, in Pa: the medians of the effective and the pore pressure, and the latter's range."""

    effective: float | None = None
    pore: float = 0.0
    pore_change: float = 0.0
    origin: str = ""  # the columns that gave the effective pressure, in words
    drains: bool = False  # the specimen's volume changes
    warnings: tuple[str, ...] = ()


def _trend(values: Array) -> tuple[Array, NDArray[np.intp], float]:
    """Means over about twenty runs of rows, the first row of each, and how far noise alone could move one."""
    rows = np.flatnonzero(np.isfinite(values))
    size = max(1, len(rows) // 20)
    if len(rows) < 20:
        return values[rows], rows, 0.0
    noise = np.median(np.abs(np.diff(values[rows], 2))) / (0.6745 * np.sqrt(6))
    runs = rows[len(rows) % size :].reshape(-1, size)
    return values[runs].mean(axis=1), runs[:, 0], float(3.5 * noise / np.sqrt(size))


def _change(values: Array) -> float:
    """The range of the values, less what their noise explains."""
    means, _, noise = _trend(values)
    return max(0.0, float(np.ptp(means)) - 2 * noise)


def check_drained(name: str, change: float, scale: float, drains: bool = False) -> None:
    """Refuses a test whose pore pressure changes by too large a share of ``scale``, its effective pressure."""
    if change > (DRIFT if drains else DRAINED) * scale:
        raise Undrained(
            f"{name}: the test is {'partly ' * drains}undrained: its pore pressure changes by {change / 1e3:.3g} kPa "
            f"as it is sheared. {WHY_DRAINED} `frictionfield strength` takes c′ and φ′ from the stresses at "
            "failure of such tests."
        )


def find_pressures(
    table: Table, columns: Mapping[str, Column], values: Mapping[str, Array], first: int, stress: Array | None
) -> Pressures:
    """The pressures of one test. Refuses one that is undrained, or whose effective pressure is far from constant.

    ``values`` holds each role's column from row ``first`` on. ``stress`` is the load, if that is a stress.
    """
    drains = "volume" in values and bool(np.isfinite(values["volume"]).any())
    drains = drains and _change(values["volume"]) > VOLUME_CHANGE[columns["volume"].si or ""]
    logged = {role: values[role] for role in (*PRESSURES, *WATER) if np.isfinite(values.get(role, np.nan)).any()}
    level = {role: float(np.nanmedian(each)) for role, each in logged.items()}
    water = next((role for role in WATER[:2] if role in logged), None)
    pore, change = level[water] if water else 0.0, max((_change(logged[r]) for r in WATER if r in logged), default=0.0)
    role = next((role for role in PRESSURES if role in logged), None)
    if role is None:
        scale = max(pore, 0.0 if stress is None else float(np.ptp(stress))) or np.inf
        check_drained(table.source, change, scale, drains)
        return Pressures(None, pore, change, drains=drains)

    column, series, origin = columns[role], logged[role], columns[role].label
    if role == "mean_pressure":
        if stress is None or "deviator" not in columns:
            raise table.error(column, None, "a mean pressure gives the cell pressure only with a deviator stress.")
        # p′ = σ₃′ + q / 3, and s′ = σ₃′ + q / 2. A column not headed s is the latter only if that makes σ₃′ constant.
        third, half = (_change(series - stress / share) for share in (3, 2))
        constant = half <= 2 * PRESSURE_TOLERANCE * np.nanmedian(series - stress / 2)
        share = 2 if half < third and (constant or column.named("s")) else 3
        series, origin = series - stress / share, f"{origin} less 1/{share} of the deviator"
    applied = float(np.nanmedian(series))
    if applied < 0:
        raise table.error(column, first + int(np.nanargmin(series)), "compression must be positive. Reverse the sign.")
    effective = applied - pore if role == "pressure" else applied
    check_drained(table.source, change, effective if effective > 0 else applied, drains)
    if water and role == "pressure":
        origin = f"{origin} less {columns[water].label}"
        if pore and effective <= 0:
            raise table.error(
                column,
                None,
                f"{applied / 1e3:g} kPa is not above the {pore / 1e3:g} kPa of {columns[water].label}. "
                "If it is already effective, name it effective_pressure.",
            )
        if abs(level.get("back_pressure", pore) - pore) > DRAINED * effective:
            raise table.error(
                columns[water],
                None,
                f"the pore pressure is {pore / 1e3:g} kPa, but the back pressure is {level['back_pressure'] / 1e3:g} "
                "kPa, and in a drained test they agree. Name only the one that is right.",
            )
    elif "pressure" in logged and not water:
        pore = level["pressure"] - effective

    means, rows, noise = _trend(series)
    worst = int(np.argmax(np.abs(means - applied)))
    drift, warnings = abs(means[worst] - applied) - noise, []
    if drift > (DRIFT if drains else PRESSURE_TOLERANCE) * effective:
        here, usual = means[worst] / 1e3, applied / 1e3
        found = f"the pressure is not constant: {here:.4g} kPa here, against a median of {usual:.4g} kPa"
        steady_cell = "pressure" not in logged or _change(logged["pressure"]) < DRAINED * effective
        if drains:
            found += ". The volume changes, so the test is drained, but only one at a constant pressure can be fitted."
            found += " If these are several tests, choose the rows of one with lines=FIRST-LAST."
        elif role != "pressure" and steady_cell:
            found += f", as in an undrained test. {WHY_DRAINED}"
        else:
            found += ". Choose the rows of one test with lines=FIRST-LAST."
        raise table.error(column, first + int(rows[worst]), found)
    fitted = f"The volume changes, so the test is taken as drained, at the median of {effective / 1e3:.3g} kPa"
    if drift > PRESSURE_TOLERANCE * effective:
        low, high = ((each - applied + effective) / 1e3 for each in (means.min(), means.max()))
        warnings.append(f"the effective pressure drifts between {low:.3g} and {high:.3g} kPa, by {origin}. {fitted}")
    if change > DRAINED * effective > 0:
        warnings.append(f"the pore pressure drifts by {change / 1e3:.3g} kPa. {fitted}")
    return Pressures(effective, pore, change, origin, drains, tuple(warnings))


def at_zero(travel: Array, load: Array) -> float:
    """The load at the start. A table that leaves out its first row or two is carried back along its first chord."""
    later = int(np.argmax(travel > travel[0]))
    step = travel[later] - travel[0]
    if not 0 < travel[0] <= 2.5 * step:
        return float(load[0])
    return float(np.clip(load[0] - travel[0] * (load[later] - load[0]) / step, min(0.0, load[0]), load[0]))


def whole_stress(name: str, role: str, travel: Array, stress: Array, pressure: float, pore: float) -> tuple[Array, str]:
    """The whole effective axial stress, which is a simulation's load, and how it was had from ``stress``.

    A test starts from the pressure all round, so the first row shows what the load includes.
    """
    start = at_zero(travel, stress)
    included = {"as a deviator, plus the pressure": 0.0, "as the whole axial stress": pressure}
    if pore:
        included["less the pore pressure"] = pressure + pore
    ways = list(included)[:1] if role == "deviator" else list(included)[role == "axial" :]
    way = min(ways, key=lambda way: abs(start - included[way]))
    if role == "load" and pressure and abs(start - included[way]) > 0.3 * pressure + 0.01 * np.ptp(stress):
        raise InputError(
            f"{name}: the load starts at {start / 1e3:.4g} kPa, and not at zero, as a deviator does, nor at the "
            f"pressure of {pressure / 1e3:g} kPa, as the whole axial stress does. Name it deviator or axial."
        )
    return stress - included[way] + pressure, way
