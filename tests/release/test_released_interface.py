"""A program written against a release still runs, finds the same numbers, and writes files with the same keys."""

import csv
import re

import pytest
from program_0_1 import COARSE
from released import FIRST, RELEASES, SECOND, assert_same_curve, assert_wall_is_rankines, leaves, new, old, read

from frictionfield.plot import Results

POSITIONAL = "POSITIONAL_OR_KEYWORD"
REPORTS = {
    FIRST: [
        *(f"{name}/summary.json" for name in ("coarse/slope", "begun/two-ranks", "begun/interrupted")),
        *(f"{name}/{name}.json" for name in ("sensitivity", "calibration", "strength")),
    ],
    SECOND: [
        *(f"whole/{name}/summary.json" for name in ("strip", "auto", "plastic-ground", "adapted")),
        *(f"{name}/{name}.json" for name in ("safety", "sensitivity", "strength")),
    ],
}
CURVES = {
    FIRST: [*(f"{size}/{name}" for size in ("coarse", "whole") for name in COARSE), "specimen"],
    SECOND: [f"whole/{name}" for name in ("strip", "footing", "auto", "ground", "plastic-ground")],
}


def each(table):
    return pytest.mark.parametrize("version, name", [(version, name) for version in table for name in table[version]])


each_release = pytest.mark.parametrize("version", RELEASES)


def both(version, name):
    """The released leaves of a JSON file, and today's under the same keys."""
    before, now = (leaves(read(folder / name)) for folder in (old(version), new(version)))
    before = {
        key: value for key, value in before.items() if not re.search(r"(warnings|notes)\.\d|^curve\.\w+\.[1-9]", key)
    }
    assert before.keys() <= now.keys()
    return before, {key: now[key] for key in before}


def nearly(values, share):
    return {key: pytest.approx(x, rel=share, abs=0) if isinstance(x, float) else x for key, x in values.items()}


@each_release
def test_arguments_keep_their_names_and_places(version):
    arguments = read(new(version) / "arguments.json")
    for function, before in read(old(version) / "arguments.json").items():
        now = arguments[function]
        places = [[name for name, kind, _ in side if kind == POSITIONAL] for side in (before, now)]
        assert places[1][: len(places[0])] == places[0], function
        assert {name for name, *_ in before} <= {name for name, *_ in now}, function
        required = [{name for name, kind, needed in side if needed and "VAR" not in kind} for side in (before, now)]
        assert required[1] <= required[0], function


@each_release
def test_commands_keep_their_flags(version):
    now = read(new(version) / "flags.json")
    for command, flags in read(old(version) / "flags.json").items():
        assert flags and set(flags) <= set(now[command]), command


@each_release
def test_keys_units_and_defaults_keep_their_meaning(version):
    before, now = both(version, "cases.json")
    assert now == nearly(before, 1e-12)


@each(dict.fromkeys(RELEASES, ["python.json", "strength/strength.json"]))
def test_results_are_the_same(version, name):
    before, now = both(version, name)
    numbers = [key for key in before if not re.match(r"measured\.(displacement|load)", key)]  # a row for each step
    assert {key: now[key] for key in numbers} == nearly({key: before[key] for key in numbers}, 2e-3)


@each(REPORTS)
def test_reports_keep_their_keys_and_types(version, name):
    before, now = both(version, name)
    assert [key for key, value in before.items() if value is not None and type(now[key]) is not type(value)] == []


@each_release
def test_the_same_files_are_written(version):
    def names(folder):
        paths = (str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
        return {re.sub(r"step-\d+|[0-9a-f]{8}(?=-\d\.npz)", "#", path) for path in paths}

    assert names(old(version)) <= names(new(version))


@each(
    {
        FIRST: ["whole/slope/curve.csv", "sweep/sweep.csv", "sensitivity/sensitivity.csv"],
        SECOND: ["whole/wall/curve.csv"],
    }
)
def test_tables_keep_their_columns(version, name):
    before, now = (
        next(csv.reader((folder / name).read_text().splitlines())) for folder in (old(version), new(version))
    )
    assert now[: len(before)] == before


@each({FIRST: ["begun/slope", "begun/two-ranks"], SECOND: ["begun/strip", "begun/auto", "begun/plastic-ground"]})
def test_frames_keep_their_fields(version, name):
    before, now = (Results(folder / name).frame().read() for folder in (old(version), new(version)))
    fields = now.points | now.cells
    for field, values in (before.points | before.cells).items():
        assert fields[field].shape == values.shape, field


def test_public_names_and_keys_stay():
    now = read(new(SECOND) / "names.json")
    for owner, names in read(old(SECOND) / "names.json").items():
        assert names and set(names) <= set(now[owner]), owner


@each(CURVES)
def test_cases_give_the_released_curves(version, name):
    assert_same_curve(new(version) / name, old(version) / name)


def test_the_wall_ends_at_rankines_force():
    assert_wall_is_rankines(new(SECOND) / "whole/wall")


def test_the_factors_of_safety_of_frictionless_clay_are_the_same():
    before, now = both(SECOND, "safety/safety.json")
    for key in "factor_of_safety", "at_peak_strength", "at_residual_strength", "located":
        assert now[key] == pytest.approx(before[key], rel=2e-3), key
    for key in "gradient.cohesion", "gradient.density", "reliability.index":
        assert now[key] == pytest.approx(before[key], rel=0.02), key
