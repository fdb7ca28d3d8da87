"""Read shear-box or triaxial results, a row for each test, from a table or an AGS file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path

import numpy as np

from frictionfield.capacity import LINES, SAMPLES, TESTS
from frictionfield.case.text import read_text
from frictionfield.errors import InputError
from frictionfield.lab.ags_samples import read_ags
from frictionfield.lab.envelope import MIN_STRESS_SPREAD, Array, Sample
from frictionfield.lab.failures import box_tests, circles, group, sample_of, stresses
from frictionfield.lab.headings import DEVIATOR, MAJOR, is_cell, is_effective, water_roles
from frictionfield.lab.pressures import PRESSURE_TOLERANCE, UNDRAINED_NOTE, WATER_NOTE
from frictionfield.lab.tables.ags import is_ags
from frictionfield.lab.tables.files import LEGACY_ENCODING, read_tables
from frictionfield.lab.tables.roles import Naming, Roles, offer, offering, parse_columns
from frictionfield.lab.tables.table import Column, Table, listing
from frictionfield.lab.tables.workbook import is_workbook

_KINDS = ({"normal", "peak"}, {"cell", "deviator"}, {"cell", "axial"}, {"s", "t"})
_WATER = ("pore_pressure", "back_pressure", "excess_pressure")
_STRESSES = {
    "normal": "normal stress",
    "peak": "peak shear stress",
    "cell": "cell pressure",
    "deviator": "deviator stress at failure",
    "axial": "whole axial stress at failure",
    "s": "centre of the circle",
    "t": "radius of the circle",
}
ROLES = (*_STRESSES, "residual", "residual_normal", *_WATER, "location", "depth")

_NORMAL = r"norm|normal|vertical|sigma\w*|σ\w*"
_INTERMEDIATE = r"intermediate|(sigma|sig|σ|s) ?2"
_RESIDUAL = r"res|resid\w*|(tau|τ|q) ?r"
_PEAK = r"peak|max\w*|failure|(tau|τ|q) ?[pf]"
_NOT_STRESS = r"disp\w*|strain|angle|phi|cohesion|ratio|rate|force|load|time|modulus"
_UNDRAINED = r"undrained|[cs] ?u"
_LOCATION = r"location|loca|(bore)?hole|bh|pit"
_SAMPLE = r"sample|samp|site|soil|material|series|set|group"
_SPECIMEN = r"specimen|spec|test|id|name"
_DEPTH = r"depth|samp top"


def read_samples(
    path: Path, columns: str | None = None, sheets: Sequence[str] = (), encoding: str | None = None
) -> tuple[list[Sample], list[str]]:
    """The samples in the order of the file, and remarks on tests that were left out."""
    naming = parse_columns(columns, ROLES)
    if not is_workbook(path) and is_ags(text := read_text(path, legacy=LEGACY_ENCODING, encoding=encoding)):
        if columns or sheets:
            raise InputError(f"{path}: is an AGS file, which needs neither --columns nor --sheet.")
        samples, left_out = read_ags(path, text)
    else:
        tables = read_tables(path, sheets, encoding, naming.lines, LINES if naming.lines else TESTS)
        several = len(tables) > 1
        with offering("\nEvery sheet that holds a table is read, unless you choose with --sheet." * several):
            names = [Path(table.source).name if several else path.stem for table in tables]
            samples = [s for table, name in zip(tables, names, strict=True) for s in _from_table(table, naming, name)]
        left_out = []
    SAMPLES.check(len(samples), f"{path}: the file")
    # A reference is shown only where it tells samples apart.
    places = Counter((s.location, s.depth, s.triaxial) for s in samples)
    return [s if places[s.location, s.depth, s.triaxial] > 1 else replace(s, reference="") for s in samples], left_out


def _guess_roles(table: Table) -> Roles:
    water = water_roles(table.columns)
    wet = [column for each in water.values() for column in each]
    found = [c for c in table.columns if c.si in ("Pa", None) and not c.named(_NOT_STRESS) and c not in wet]
    residuals = [c for c in table.columns if c.named(_RESIDUAL) and (c in found or c.named("stress|force|load"))]
    found = [c for c in found if c not in residuals]
    # Beside a displacement or a strain, stresses that are not called peaks may be a whole curve.
    curve = any(c.si in ("m", "") and c.named(r"disp\w*|strain") and not c.named(_PEAK) for c in table.columns)
    cells = [c for c in found if is_cell(c)]
    loads = {"deviator": [c for c in found if c.named(f"{DEVIATOR}|q|q ?(f|max)")]}
    loads["axial"] = [c for c in found if c.named(MAJOR) and c not in loads["deviator"]]
    roles: dict[str, Sequence[Column]]
    if cells or any(loads.values()):
        across = [c for c in residuals if is_cell(c)]
        role = "axial" if loads["axial"] and not any(c.named(DEVIATOR) for c in loads["deviator"]) else "deviator"
        cells = (
            [c for c in cells if is_effective(c)] or cells
            if not wet
            else [c for c in cells if not is_effective(c)] or cells
        )
        load = [c for c in loads[role] if c.named(_PEAK)] or ([] if curve else loads[role])
        if role == "axial":  # σ₁ − σ₃ needs both to be total, or both effective
            load = [c for c in load if all(is_effective(c) == is_effective(cell) for cell in cells)]
        roles = {"cell": cells, role: load}
    else:
        normals = [c for c in found if c.named(_NORMAL)]
        others = [c for c in found if c not in normals]
        peaks = [c for c in others if c.named(_PEAK)] or [c for c in others if c.named("shear|tau|τ") and not curve]
        across = [c for c in residuals if c.named(_NORMAL) and not c.named("shear|tau|τ|strength")]
        if across and not normals:  # as from a ring shear test, which has only a residual
            normals, residuals, across = across, [c for c in residuals if c not in across], []
        roles = {"normal": [c for c in normals if is_effective(c)] or normals}
        if peaks or curve or len(residuals) == len(across) or any(c.si == "Pa" for c in others):
            roles["peak"] = peaks
    if not all(map(is_effective, next(iter(roles.values())))):
        roles |= water
    optional = {"residual": [c for c in residuals if c not in across], "residual_normal": across}
    optional["depth"] = [c for c in table.columns if c.named(_DEPTH)]
    return roles | {role: each for role, each in optional.items() if each}


def _from_table(table: Table, naming: Naming, name: str) -> list[Sample]:
    TESTS.check(len(table.lines), f"{table.source}: the table")
    roles = guessed = _guess_roles(table)
    if naming.roles:
        with offering(offer(table, guessed, naming.lines)):
            roles = naming.bind(table)
            kind = roles.keys() & _STRESSES.keys()
            if kind not in _KINDS and not (kind == {"normal"} and "residual" in roles):
                raise InputError(
                    "--columns: name normal and peak; normal and residual; cell and deviator; cell and axial; "
                    "or s and t."
                )
    with offering(offer(table, roles, naming.lines)):
        columns = {role: table.only(each, _STRESSES.get(role, role.replace("_", " "))) for role, each in roles.items()}
        warnings = [f"{each[0].upper()}{each[1:]}." for each in table.warnings]
        warnings += _passed_over(table, columns, guessed, bool(naming.roles))
        table, columns = _without_padding(table.with_units(columns.values()), columns, warnings)
        tests, depth = _tests(table, columns), columns.get("depth")
        unequal = _true_triaxial(table, columns)
        names = [columns["location"]] if "location" in columns else _names(table, [c.number for c in columns.values()])
        _check_names(table, names)
        where = [column.cells for column in names] or [(name,) * len(table.lines)]
        top = table.values(depth, "m", gaps=True) if depth else np.full(len(table.lines), np.nan)
        known = {place for place, z in zip(where[0], top, strict=True) if np.isfinite(z)}
        for row, place in enumerate(where[0]):
            if depth and np.isnan(top[row]) and place in known:
                raise table.error(depth, row, f"the depth is missing, though other rows of {place!r} have one.")
    groups = group([(str(z), *cells) for z, *cells in zip(top, *where, strict=True)])
    SAMPLES.check(len(groups), f"{table.source}: the table")
    others = [c for c in table.columns if c.si is None and c not in names]
    samples = []
    for key, rows in groups.items():
        pooled = _pooled(others, rows)
        rows, remarks = _conventional(table, rows, tests, unequal)
        sample = sample_of(table, rows, tests, key[1], top[rows[0]], key[2:], "normal" not in columns)
        samples.append(replace(sample, warnings=(*warnings, *pooled, *remarks, *sample.warnings)))
    return samples


def _check_names(table: Table, names: Sequence[Column]) -> None:
    """Refuses a name that stands only in the first of its rows, as when merged cells are saved as text."""
    for column in names:
        table.check_saved(column)
        named = {place for place, cell in zip(names[0].cells, column.cells, strict=True) if cell}
        for row, (place, cell) in enumerate(zip(names[0].cells, column.cells, strict=True)):
            if not cell and (column is names[0] or place in named):
                raise table.error(column, row, "the cell is empty. Name the sample in every row.")


def _runs(cells: Sequence[str]) -> list[int]:
    """The length of each run of rows with one label. An empty cell continues the run above it."""
    starts = [next(run)[0] for _, run in groupby(((i, cell) for i, cell in enumerate(cells) if cell), itemgetter(1))]
    return [end - start for start, end in pairwise([*starts, len(cells)])]


def _pooled(labels: Sequence[Column], rows: list[int]) -> list[str]:
    """Warns of a column of labels that divides a sample's rows into runs, since each may be a sample of its own."""
    parts = ((column, [column.cells[row] for row in rows]) for column in labels)
    return [
        f"Column {column.label} divides these tests into {len(runs)} groups, which are fitted together. If they are "
        "separate samples, name that column location in --columns."
        for column, cells in parts
        if cells[0] and len(runs := _runs(cells)) > 1 and min(runs) > 1
    ]


def _without_padding(table: Table, columns: dict[str, Column], warnings: list[str]) -> tuple[Table, dict[str, Column]]:
    """A row with no stress is no test: it is a formula filled down, the origin of a plot, or a longer table's row.

    One that names its sample stays, so that a sample with no results is still listed.
    """
    values = [table.values(columns[role], "Pa", gaps=True) for role in (*_STRESSES, "residual") if role in columns]
    empty = ~np.nan_to_num(values).any(axis=0)
    for column in table.columns:
        if column.si is None and column.named(f"{_LOCATION}|{_SAMPLE}"):
            empty &= np.array([not cell for cell in column.cells])
    if not empty.any() or empty.all():
        return table, columns
    first = table.lines[int(empty.argmax())]
    warnings.append(f"Rows in which every stress is missing or zero are left out: {empty.sum()}, from line {first}.")
    named = replace(table, columns=tuple(columns.values()))
    rows = set(np.flatnonzero(empty).tolist())
    return table.without(rows), dict(zip(columns, named.without(rows).columns, strict=True))


def _true_triaxial(table: Table, columns: Mapping[str, Column]) -> set[int]:
    """The rows whose σ₂ is not the cell pressure."""
    if (cell := columns.get("cell")) is None:
        return set()
    used = [column.number for column in columns.values()]
    found = [c for c in table.columns if c.named(_INTERMEDIATE) and not c.named(_NOT_STRESS) and c.number not in used]
    # Without a unit, it must be a sigma beyond doubt, and is in the unit of σ₃.
    found = [c for c in found if c.si == "Pa" or c.si is None and cell.unit and c.named("(sigma|sig|σ) ?2")]
    if not (found := [c for c in found if c.is_numeric and is_effective(c) == is_effective(cell)]):
        return set()
    middle = found[0] if found[0].si else replace(found[0], stated=cell.unit)
    second, third = (table.values(column, "Pa", gaps=True) for column in (middle, cell))
    return set(np.flatnonzero(np.abs(second - third) > PRESSURE_TOLERANCE * third).tolist())


def _conventional(table: Table, rows: list[int], tests: Array, unequal: set[int]) -> tuple[list[int], list[str]]:
    """σ₂ adds strength, so tests with σ₂ = σ₃ are fitted alone if they suffice."""
    if not (others := [row for row in rows if row in unequal]):
        return rows, []
    kept = [row for row in rows if row not in unequal]
    which = f"σ₂ differs from σ₃ in {len(others)} of {len(rows)} tests, from line {table.lines[others[0]]}."
    cell = tests[kept, 0] - tests[kept, 1]
    cell = cell[np.isfinite(cell)]
    if len(cell) and np.ptp(cell) > MIN_STRESS_SPREAD * cell.max():
        return kept, [f"{which} Those are left out, as the envelope is that of tests with σ₂ = σ₃."]
    return rows, [f"{which} The fit ignores σ₂, and may be stronger than that of tests with σ₂ = σ₃."]


def _names(table: Table, used: list[int]) -> list[Column]:
    """The columns that tell samples apart."""
    labels = [c for c in table.columns if c.si is None and any(c.cells) and c.number not in used]
    names = [c for c in labels if c.named(_LOCATION)]
    names += [c for c in labels if c.named(_SAMPLE) and c not in names and not c.named(r"desc\w*|no|number")]
    # Such a column names samples if neighbouring rows share a value; otherwise it numbers the tests.
    for column in labels:
        shared = any(a == b != "" for a, b in pairwise(column.cells))
        if shared and column not in names and column.named(f"{_SAMPLE}|{_SPECIMEN}") and not column.named(r"desc\w*"):
            names.append(column)
    return names


def _passed_over(table: Table, columns: Mapping[str, Column], guessed: Roles, named: bool) -> list[str]:
    """Refuses what shows the stresses not to be effective, unless the user has named the columns."""
    used, signs = [column.number for column in columns.values()], []
    effective = any(is_effective(columns[role]) for role in ("normal", "cell", "s") if role in columns)
    if not effective and not columns.keys() & {"pore_pressure", "excess_pressure"}:
        texts = [(f"column {c.label}", c.named(_UNDRAINED) and c.si == "Pa") for c in table.columns]
        texts += [(f"column {c.label}", any(map(UNDRAINED_NOTE.fullmatch, set(c.cells)))) for c in table.columns]
        texts += [(f"line {line}", bool(UNDRAINED_NOTE.search(note))) for line, note in table.notes]
        signs += [
            f"by {where} the tests are undrained, and no pore pressure at failure is read" for where, so in texts if so
        ]
        if "back_pressure" not in columns:
            signs += [
                f"line {n} gives a pore or back pressure, which is not read"
                for n, t in table.notes
                if WATER_NOTE.search(t)
            ]
            signs += [f"{listing(guessed[role])} is not read" for role in _WATER if role in guessed]
    if signs and not named:
        raise InputError(f"{table.source}: {signs[0]}. The model needs effective stresses.")
    warnings = [f"The stresses may not be effective: {sign}." for sign in signs[:1]]
    known = f"{_NORMAL}|{_NOT_STRESS}|{_UNDRAINED}|{DEVIATOR}|{MAJOR}|{_INTERMEDIATE}|shear|pore|back|c|e|e50"
    strange = [c for c in table.columns if c.si == "Pa" and c.number not in used and not (c.named(known) or is_cell(c))]
    return warnings + [f"Not understood, and so not read: {listing(strange)}."] * bool(strange and not named)


def _tests(table: Table, columns: Mapping[str, Column]) -> Array:
    """The effective stresses of each test, as `box_tests` or `circles` gives them.

    A residual stress is of the same kind as the peak: a shear stress, a deviator, an axial stress or a radius.
    """
    water = {role: table.values(columns[role], "Pa", gaps=True) for role in _WATER if role in columns}
    if water.keys() == {"excess_pressure"}:
        raise table.error(columns["excess_pressure"], None, "an excess needs the back pressure too, if only 0 kPa.")
    pore = water["pore_pressure"] if "pore_pressure" in water else sum(water.values(), np.zeros(len(table.lines)))
    if "normal" in columns:
        at = None, columns.get("residual_normal")
        return box_tests(table, columns["normal"], columns.get("peak"), columns.get("residual"), pore, at)
    if column := columns.get("residual_normal"):
        raise table.error(column, None, "a triaxial test's residual is read only at the cell pressure of its peak.")
    across, along = (
        next(role for role in roles if role in columns) for roles in (("cell", "s"), ("deviator", "axial", "t"))
    )
    cell, peak, residual = (stresses(table, columns.get(role)) for role in (across, along, "residual"))
    if along == "axial":
        peak, residual = peak - cell, residual - cell
        if (low := (peak < 0) | (residual < 0)).any():
            raise table.error(columns[along], int(low.argmax()), "this is below the cell pressure. Is it the deviator?")
    elif along == "t":
        cell, peak, residual = cell - peak, 2 * peak, 2 * residual
    if (loose := (cell - pore < 0) & (along != "t")).any():
        raise table.error(columns[across], int(loose.argmax()), "this is below the pore pressure. Is it effective?")
    return circles(cell - pore, peak, residual)
