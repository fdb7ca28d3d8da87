"""The shear-box and triaxial samples of an AGS3 or AGS4 file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from frictionfield.capacity import SAMPLES
from frictionfield.errors import InputError
from frictionfield.lab.envelope import Array, Envelope, Sample
from frictionfield.lab.failures import Key, box_tests, circles, group, sample_of, stresses
from frictionfield.lab.tables.ags import parse_groups
from frictionfield.lab.tables.table import Column, Table

_SAMPLE_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_SPECIMEN_KEYS = ("SPEC_REF", "SPEC_DPTH")
_TRIAXIAL = {"TRET": "TREG", "TRIX": "TRIG"}  # the tests and their samples, in AGS4 and in AGS3
_DRAINED = re.compile(r"C[IAK0]*D\w*|.*(?<!UN)DRAINED.*")
_TOTAL = "give no pore pressure at failure and are not marked as drained, so their effective stresses are unknown"


def read_ags(path: Path, text: str) -> tuple[list[Sample], list[str]]:
    """The samples, and what was left out. A fault in the triaxial groups does not lose the shear-box tests."""
    samples, left_out = list(_shear_box(parse_groups(path, text, "SHBT", "SHBG"))), []
    try:
        tables = parse_groups(path, text, *_TRIAXIAL, *_TRIAXIAL.values(), "TRIT")
        if total := len(tables["TRIT"].lines) if "TRIT" in tables else 0:
            left_out.append(f"the {total} triaxial tests of group TRIT are undrained, in total stress, and left out")
        for name in _TRIAXIAL:
            if name in tables and tables[name].lines:
                samples += _triaxial(name, tables[name], tables.get(_TRIAXIAL[name]), left_out)
    except InputError as error:
        if not samples:
            raise
        left_out.append(f"the triaxial tests are left out: {error}")
    if not samples:
        why = "; ".join(left_out) or "the groups SHBT, TRET and TRIX are missing or empty"
        raise InputError(f"{path}: no shear-box tests, and no triaxial tests in effective stress: {why}.")
    return samples, left_out


def _shear_box(tables: dict[str, Table]) -> Iterator[Sample]:
    if (table := tables.get("SHBT")) is None or not table.lines:
        return
    general = tables.get("SHBG")
    last = _column(table, "SHBT_RES")
    first = _column(table, "SHBT_PEAK") if last else _needed(table, "SHBT_PEAK")
    at = _column(table, "SHBT_PVST"), _column(table, "SHBT_RVST")
    tests = box_tests(table, _needed(table, "SHBT_NORM"), first, last, at=at)
    for sample, _, own in _samples(table, general, tests, triaxial=False):
        peak, residual = (_reported(general, own, *n) for n in (("SHBG_PCOH", "SHBG_PHI"), ("SHBG_RCOH", "SHBG_RPHI")))
        yield replace(sample, reported_peak=peak, reported_residual=residual)


def _triaxial(name: str, table: Table, general: Table | None, left_out: list[str]) -> list[Sample]:
    """An undrained test counts if it gives the pore pressure at failure. A drained one may give that at the start."""

    def pressure(heading: str) -> Array:
        column = _column(table, f"{name}_{heading}")
        return table.values(column, "Pa", gaps=True) if column else stresses(table, None)

    parent = _TRIAXIAL[name]
    kind = _column(general, f"{parent}_TYPE") if general else None
    kinds = dict(zip(_keys(general), kind.cells, strict=True)) if general and kind else {}
    kinds |= {key[: len(_SAMPLE_KEYS)]: value for key, value in kinds.items()}
    types = [kinds.get(key, kinds.get(key[: len(_SAMPLE_KEYS)], "")).upper() for key in _keys(table)]
    drained = np.array([_DRAINED.fullmatch(each) is not None for each in types])
    extension = np.array([re.fullmatch(r"C[IA][DU]E", each) is not None for each in types])

    cell, start, consolidated = pressure("CELL"), pressure("PWPI"), pressure("CONP")
    effective = cell - pressure("PWPF")
    for fallback in consolidated, cell - start, cell - pressure("BACK"):
        effective = np.where(np.isnan(effective) & drained, fallback, effective)
    assumed = np.isnan(effective) & drained & np.isfinite(cell)
    effective = np.where(assumed, cell, effective)
    deviator = stresses(table, _needed(table, f"{name}_DEVF"))
    for rows, why in (
        (np.isnan(effective) & np.isfinite(deviator), _TOTAL),
        (effective < 0, "have a pore pressure above the cell pressure"),
        (extension, "are in extension"),
    ):
        if rows.any():
            first = table.lines[int(rows.argmax())]
            left_out.append(
                f"{rows.sum()} triaxial tests of group {name}, the first on line {first}, are left out: they {why}"
            )
    tests = circles(np.where(extension, np.nan, effective), deviator, stresses(table, None))

    doubts = (
        (assumed, "No pore or back pressure is given, so the cell pressure is taken as effective."),
        (
            np.abs(np.where(drained, effective, cell - start) - consolidated) > 0.1 * consolidated + 2e3,
            f"The cell pressure less the pore pressure is not {name}_CONP. Check that both are total pressures.",
        ),
        (
            (pressure("PWPF") < 0.5 * start) & (start > 1e5),
            f"{name}_PWPF is under half of {name}_PWPI. If it is only the excess pressure, the envelope is wrong.",
        ),
    )
    return [
        replace(
            sample,
            reported_peak=_reported(general, own, f"{parent}_COH", f"{parent}_PHI"),
            warnings=(*sample.warnings, *(doubt for where, doubt in doubts if where[rows].any())),
        )
        for sample, rows, own in _samples(table, general, tests, triaxial=True)
        if np.isfinite(sample.peak).any()
    ]


def _samples(
    table: Table, general: Table | None, tests: Array, triaxial: bool
) -> Iterator[tuple[Sample, list[int], list[int]]]:
    """Each sample, with its rows in both tables."""
    location, top = _needed(table, "LOCA_ID"), table.values(_needed(table, "SAMP_TOP"), "m", gaps=True)
    keys, general_keys = _keys(table), _keys(general) if general else []
    # Some laboratories give each test of a set a specimen reference of its own; others give one to each set.
    size = len(_SAMPLE_KEYS)
    sets = {key[:size] for key, rows in group(keys).items() if len(rows) > 1}
    groups = group([key if key[:size] in sets else key[:size] for key in keys])
    SAMPLES.check(len(groups), f"{table.source}: the file")
    for key, rows in groups.items():
        sample = sample_of(table, rows, tests, location.cells[rows[0]], top[rows[0]], key[2:], triaxial)
        yield sample, rows, [i for i, other in enumerate(general_keys) if other[: len(key)] == key]


def _reported(table: Table | None, rows: list[int], cohesion: str, angle: str) -> Envelope | None:
    """The laboratory's envelope, if it states one plainly. It is for comparison, so a fault in it stops nothing."""
    found = []
    for name, unit in (cohesion, "Pa"), (angle, "deg"):
        if table is None or (column := _column(table, name)) is None:
            return None
        part = replace(table, lines=tuple(table.lines[i] for i in rows))
        try:
            values = part.values(replace(column, cells=tuple(column.cells[i] for i in rows)), unit, gaps=True)
        except InputError:
            return None
        found.append({float(value) for value in values if np.isfinite(value)})
    return Envelope(found[0].pop(), found[1].pop()) if len(found[0]) == len(found[1]) == 1 else None


def _column(table: Table, heading: str) -> Column | None:
    return next((column for column in table.columns if column.heading == heading), None)


def _needed(table: Table, heading: str) -> Column:
    return table.only([column for column in table.columns if column.heading == heading], f"AGS heading {heading}")


def _keys(table: Table) -> list[Key]:
    columns = [_column(table, name) for name in _SAMPLE_KEYS + _SPECIMEN_KEYS]
    return [tuple(column.cells[i] if column else "" for column in columns) for i in range(len(table.lines))]
