"""A program written against the release still runs, finds the same numbers, and writes files with the same keys."""

import csv
import re

import pytest
from released import leaves, new, old, read

from frictionfield.plot import Results

POSITIONAL = "POSITIONAL_OR_KEYWORD"
REPORTS = [
    "whole/slope/summary.json",
    "begun/two-ranks/summary.json",
    "begun/interrupted/summary.json",
    "sensitivity/sensitivity.json",
    "calibration/calibration.json",
    "strength/strength.json",
]


def both(name):
    """The released leaves of a JSON file, and today's under the same keys."""
    before, now = (leaves(read(folder / name)) for folder in (old(), new()))
    before = {key: value for key, value in before.items() if not re.search(r"(warnings|notes)\.\d", key)}
    assert before.keys() <= now.keys()
    return before, {key: now[key] for key in before}


def nearly(values, share):
    return {key: pytest.approx(x, rel=share, abs=0) if isinstance(x, float) else x for key, x in values.items()}


def test_arguments_keep_their_names_and_places():
    arguments = read(new() / "arguments.json")
    for function, before in read(old() / "arguments.json").items():
        now = arguments[function]
        places = [[name for name, kind, _ in each if kind == POSITIONAL] for each in (before, now)]
        assert places[1][: len(places[0])] == places[0], function
        assert {name for name, *_ in before} <= {name for name, *_ in now}, function
        required = [{name for name, kind, needed in each if needed and "VAR" not in kind} for each in (before, now)]
        assert required[1] <= required[0], function


def test_commands_keep_their_flags():
    now = read(new() / "flags.json")
    for command, flags in read(old() / "flags.json").items():
        assert flags and set(flags) <= set(now[command]), command


def test_keys_units_and_defaults_keep_their_meaning():
    before, now = both("cases.json")
    assert now == nearly(before, 1e-12)


@pytest.mark.parametrize("name", ["python.json", "strength/strength.json"])
def test_results_are_the_same(name):
    before, now = both(name)
    numbers = [key for key in before if not re.match(r"measured\.(displacement|load)", key)]  # a row for each step
    assert {key: now[key] for key in numbers} == nearly({key: before[key] for key in numbers}, 2e-3)


@pytest.mark.parametrize("name", REPORTS)
def test_reports_keep_their_keys_and_types(name):
    before, now = both(name)
    assert [key for key, value in before.items() if value is not None and type(now[key]) is not type(value)] == []


def test_the_same_files_are_written():
    def names(folder):
        paths = (str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
        return {re.sub(r"step-\d+|[0-9a-f]{8}(?=-\d\.npz)", "#", path) for path in paths}

    assert names(old()) <= names(new())


@pytest.mark.parametrize("name", ["whole/slope/curve.csv", "sweep/sweep.csv", "sensitivity/sensitivity.csv"])
def test_tables_keep_their_columns(name):
    before, now = (next(csv.reader((folder / name).read_text().splitlines())) for folder in (old(), new()))
    assert now[: len(before)] == before


@pytest.mark.parametrize("name", ["whole/slope", "begun/two-ranks"])
def test_frames_keep_their_fields(name):
    before, now = (Results(folder / name).frame().read() for folder in (old(), new()))
    fields = now.points | now.cells
    for field, values in (before.points | before.cells).items():
        assert fields[field].shape == values.shape, field
