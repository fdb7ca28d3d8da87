"""Read shear-box results, a row for each test, from AGS4 or CSV."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from frictionfield.case.text import read_text
from frictionfield.errors import InputError
from frictionfield.lab.ags import is_ags, parse_groups
from frictionfield.lab.envelope import Array, Envelope, Sample
from frictionfield.lab.table import LEGACY_ENCODING, Column, Table, parse_table

_SAMPLE_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_SPECIMEN_KEYS = ("SPEC_REF", "SPEC_DPTH")

_NORMAL = r"norm|normal|vertical|sigma\w*|σ\w*"
_RESIDUAL = r"res|resid\w*|(tau|τ) ?r"
_PEAK = r"peak|max\w*|failure|(tau|τ) ?[pf]"
_NOT_STRESS = r"disp\w*|strain|angle|phi|cohesion|ratio|rate|force|load|time|pore"
_LOCATION = r"location|loca|(bore)?hole|bh|pit"
_SAMPLE = r"sample|samp|site|soil|material|series|set|group"
_SPECIMEN = r"specimen|spec|test|id|name"
_DEPTH = r"depth|samp top"

Key = tuple[str, ...]


def read_shear_box(path: Path) -> list[Sample]:
    """The samples of an AGS4 file (groups SHBT and SHBG) or a delimited table, in the order of the file."""
    text = read_text(path, legacy=LEGACY_ENCODING)
    samples = _from_ags(path, text) if is_ags(text) else _from_table(parse_table(path, text))
    # A reference is shown only where it tells samples apart.
    places = Counter((sample.location, sample.depth) for sample in samples)
    return [s if places[s.location, s.depth] > 1 else replace(s, reference="") for s in samples]


def _from_table(table: Table) -> list[Sample]:
    stresses = [c for c in table.columns if c.si in ("Pa", None) and not c.named(_NOT_STRESS)]
    normal = table.only([c for c in stresses if c.named(_NORMAL)], "normal stress", "normal stress (kPa)")
    residuals = [c for c in table.columns if c.named(_RESIDUAL) and (c in stresses or c.named("stress|force|load"))]
    residual = table.only(residuals, "residual stress", "") if residuals else None
    others = [c for c in stresses if c is not normal and c is not residual]
    peaks = [c for c in others if c.named(_PEAK)]
    if not any(c.si == "m" and c.named(r"disp\w*") for c in table.columns):  # or else it may be a whole curve
        peaks = peaks or [c for c in others if c.named("shear|tau|τ")]
    peak = table.only(peaks, "peak shear stress", "peak shear stress (kPa)")

    depths = [c for c in table.columns if c.named(_DEPTH)]
    depth = table.only(depths, "depth", "") if depths else None
    labels = [c for c in table.columns if c.si is None and any(c.cells) and c not in (normal, peak, residual, depth)]
    names = [c for c in labels if c.named(_LOCATION)]
    names += [c for c in labels if c.named(_SAMPLE) and c not in names and not c.named(r"desc\w*|no|number")]
    # Such a column names samples if neighbouring rows share a value; otherwise it numbers the tests.
    for column in labels:
        shared = any(a == b != "" for a, b in pairwise(column.cells))
        if shared and column not in names and column.named(f"{_SAMPLE}|{_SPECIMEN}") and not column.named(r"desc\w*"):
            names.append(column)
    for column in names[:1]:
        if "" in column.cells:
            raise table.error(column, column.cells.index(""), "the cell is empty. Name the sample in every row.")
    where = [column.cells for column in names] or [(table.path.stem,) * len(table.lines)]
    top = table.values(depth, "m", gaps=True) if depth else np.full(len(table.lines), np.nan)
    known = {name for name, z in zip(where[0], top, strict=True) if np.isfinite(z)}
    for row, name in enumerate(where[0]):
        if depth and np.isnan(top[row]) and name in known:
            raise table.error(depth, row, f"the depth is missing, though other rows of {name!r} have one.")
    groups = _group([(str(z), *cells) for z, *cells in zip(top, *where, strict=True)])
    tests = _tests(table, normal, peak, residual)
    return [_sample(table, rows, tests, key[1], top[rows[0]], key[2:]) for key, rows in groups.items()]


def _from_ags(path: Path, text: str) -> list[Sample]:
    tables = parse_groups(path, text, "SHBT", "SHBG")
    if "SHBT" not in tables or not tables["SHBT"].lines:
        raise InputError(f"{path}: no shear-box tests: the AGS4 group SHBT is missing or empty.")
    table, general = tables["SHBT"], tables.get("SHBG")
    location, depth, normal, peak = (
        table.only([c for c in table.columns if c.heading == name], f"AGS4 heading {name}", name)
        for name in ("LOCA_ID", "SAMP_TOP", "SHBT_NORM", "SHBT_PEAK")
    )
    top, tests = table.values(depth, "m", gaps=True), _tests(table, normal, peak, _column(table, "SHBT_RES"))
    keys, general_keys = _keys(table), _keys(general) if general else []
    # Some laboratories give each test of a set a specimen reference of its own; others give one to each set.
    size = len(_SAMPLE_KEYS)
    sets = {key[:size] for key, rows in _group(keys).items() if len(rows) > 1}
    samples = []
    for key, rows in _group([key if key[:size] in sets else key[:size] for key in keys]).items():
        sample = _sample(table, rows, tests, location.cells[rows[0]], top[rows[0]], key[2:])
        if general:
            own = [i for i, other in enumerate(general_keys) if other[: len(key)] == key]
            sample = replace(
                sample,
                reported_peak=_reported(general, own, "SHBG_PCOH", "SHBG_PHI"),
                reported_residual=_reported(general, own, "SHBG_RCOH", "SHBG_RPHI"),
            )
        samples.append(sample)
    return samples


def _tests(table: Table, normal: Column, peak: Column, residual: Column | None) -> Array:
    """Normal, peak and residual stress, a row for each test."""
    tests = np.full((len(table.lines), 3), np.nan)
    for i, column in enumerate((normal, peak, residual)):
        if column:
            tests[:, i] = table.values(column, "Pa", gaps=True)
            if (negative := tests[:, i] < 0).any():
                raise table.error(column, int(negative.argmax()), "stresses must be positive, compression included.")
    if (unloaded := np.isnan(tests[:, 0]) & np.isfinite(tests[:, 1:]).any(axis=1)).any():
        raise table.error(normal, int(unloaded.argmax()), "the test has a shear stress but no normal stress.")
    return tests


def _sample(table: Table, rows: list[int], tests: Array, location: str, depth: float, reference: Key) -> Sample:
    normal, peak, residual = tests[rows].T
    warnings = []
    for name, shear in ("peak", peak), ("residual", residual):
        zero = (shear == 0) & (normal > 0)  # a placeholder, as no soil is frictionless and cohesionless
        shear[zero] = np.nan
        absent = zero if np.isnan(shear).all() else np.isnan(shear)
        if lines := [str(table.lines[row]) for row, left in zip(rows, absent, strict=True) if left]:
            warnings.append(f"Left out, as missing or zero: the {name} stress on line {', '.join(lines)}.")
    known = None if np.isnan(depth) else float(depth)
    return Sample(location, known, normal, peak, residual, " ".join(filter(None, reference)), warnings=tuple(warnings))


def _reported(table: Table, rows: list[int], cohesion: str, angle: str) -> Envelope | None:
    """The laboratory's envelope, if it states one plainly. It is for comparison, so a fault in it stops nothing."""
    found = []
    for name, unit in (cohesion, "Pa"), (angle, "deg"):
        if (column := _column(table, name)) is None:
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


def _keys(table: Table) -> list[Key]:
    columns = [_column(table, name) for name in _SAMPLE_KEYS + _SPECIMEN_KEYS]
    return [tuple(column.cells[i] if column else "" for column in columns) for i in range(len(table.lines))]


def _group(keys: Sequence[Key]) -> dict[Key, list[int]]:
    groups = defaultdict(list)
    for row, key in enumerate(keys):
        groups[key].append(row)
    return groups
