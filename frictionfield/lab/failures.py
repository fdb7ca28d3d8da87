"""The stresses at failure in a table's rows, as samples."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from frictionfield.lab.envelope import Array, Sample
from frictionfield.lab.tables.table import Column, Table

Key = tuple[str, ...]


def stresses(table: Table, column: Column | None) -> Array:
    """A column of stresses in Pa, with NaN where none was measured, and throughout if there is no such column."""
    if column is None:
        return np.full(len(table.lines), np.nan)
    values = table.values(column, "Pa", gaps=True)
    if (negative := values < 0).any():
        raise table.error(column, int(negative.argmax()), "stresses must be positive, compression included.")
    return values


def box_tests(
    table: Table,
    normal: Column,
    peak: Column | None,
    residual: Column | None,
    pore: Array | float = 0.0,
    at: tuple[Column | None, Column | None] = (None, None),
) -> Array:
    """A row for each test: the effective normal stress, the peak, the residual, and the normal stress at the residual.

    ``at`` holds the normal stresses at the peak and at the residual. Where one is given, it replaces ``normal``.
    """
    applied, shear = stresses(table, normal), [stresses(table, column) for column in (peak, residual)]
    normals = [np.where(own > 0, own, applied) - pore for own in (stresses(table, column) for column in at)]
    if (unloaded := (~(np.array(normals) >= 0) & np.isfinite(shear)).any(axis=0)).any():
        raise table.error(normal, int(unloaded.argmax()), "the test has a shear stress but no normal stress.")
    return np.column_stack([normals[0], *shear, normals[1]])


def circles(cell: Array, deviator: Array, residual: Array) -> Array:
    """The centre of the circle at the peak, its radius and the residual circle's, from the effective cell pressure."""
    tests = np.column_stack([cell + deviator / 2, deviator / 2, residual / 2])
    tests[~(cell >= 0)] = np.nan
    return tests


def sample_of(
    table: Table, rows: list[int], tests: Array, location: str, depth: float, reference: Key, triaxial: bool
) -> Sample:
    """The sample made of some rows of ``tests``, which come from `box_tests` or from `circles`."""
    normal, peak, residual, *at_residual = tests[rows].T
    warnings = []
    for name, shear in ("peak", peak), ("residual", residual):
        zero = shear == 0  # a placeholder or a plot's origin, as no soil is frictionless and cohesionless
        shear[zero] = np.nan
        absent = zero if np.isnan(shear).all() else np.isnan(shear)
        if lines := [str(table.lines[row]) for row, left in zip(rows, absent, strict=True) if left]:
            warnings.append(f"Left out, as missing or zero: the {name} stress on line {', '.join(lines)}.")
    known, name = None if np.isnan(depth) else float(depth), " ".join(filter(None, reference))
    sample = Sample(location, known, normal, peak, residual, name, warnings=tuple(warnings), triaxial=triaxial)
    return replace(sample, normal_at_residual=at_residual[0]) if at_residual else sample


def group(keys: Sequence[Key]) -> dict[Key, list[int]]:
    """The rows that have each key."""
    groups = defaultdict(list)
    for row, key in enumerate(keys):
        groups[key].append(row)
    return groups
