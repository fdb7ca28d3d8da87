"""The stresses at failure in a table's rows, as samples."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from frictionfield.lab.envelope import Array, Sample
from frictionfield.lab.tables.table import Column, Table

Key = tuple[str, ...]


def stresses(table: Table, column: Column | None) -> Array:
    """NaN where not measured."""
    if column is None:
        return np.full(len(table.lines), np.nan)
    values = table.values(column, "Pa", gaps=True)
    if (negative := values < 0).any():
        raise table.error(column, int(negative.argmax()), "stresses must be positive, compression included.")
    return values


def box_tests(table: Table, normal: Column, peak: Column, residual: Column | None, pore: Array | float = 0.0) -> Array:
    """Effective normal, peak and residual stress, a row for each test."""
    tests = np.column_stack([stresses(table, column) for column in (normal, peak, residual)])
    tests[:, 0] -= pore
    if (unloaded := ~(tests[:, 0] >= 0) & np.isfinite(tests[:, 1:]).any(axis=1)).any():
        raise table.error(normal, int(unloaded.argmax()), "the test has a shear stress but no normal stress.")
    return tests


def circles(cell: Array, deviator: Array, residual: Array) -> Array:
    """The centre of the circle at the peak, its radius and the residual circle's, from the effective cell pressure."""
    tests = np.column_stack([cell + deviator / 2, deviator / 2, residual / 2])
    tests[~(cell >= 0)] = np.nan
    return tests


def sample_of(
    table: Table, rows: list[int], tests: Array, location: str, depth: float, reference: Key, triaxial: bool
) -> Sample:
    normal, peak, residual = tests[rows].T
    warnings = []
    for name, shear in ("peak", peak), ("residual", residual):
        zero = shear == 0  # a placeholder or a plot's origin, as no soil is frictionless and cohesionless
        shear[zero] = np.nan
        absent = zero if np.isnan(shear).all() else np.isnan(shear)
        if lines := [str(table.lines[row]) for row, left in zip(rows, absent, strict=True) if left]:
            warnings.append(f"Left out, as missing or zero: the {name} stress on line {', '.join(lines)}.")
    known, name = None if np.isnan(depth) else float(depth), " ".join(filter(None, reference))
    return Sample(location, known, normal, peak, residual, name, warnings=tuple(warnings), triaxial=triaxial)


def group(keys: Sequence[Key]) -> dict[Key, list[int]]:
    groups = defaultdict(list)
    for row, key in enumerate(keys):
        groups[key].append(row)
    return groups
