"""Shear-box results with a residual alone, or with a normal stress of its own at the residual. All are synthetic."""

import json
import math

import numpy as np
import pytest

from frictionfield import InputError
from frictionfield.cli import main
from frictionfield.lab.envelope import fit_strength
from frictionfield.lab.samples import read_samples

NORMAL = np.array([40.0, 90.0, 220.0])
TAN_17, TAN_31 = math.tan(math.radians(17)), math.tan(math.radians(31))


def ags(path, **columns):
    rows = [["GROUP", "SHBT"], ["HEADING", "LOCA_ID", "SAMP_TOP", *(f"SHBT_{name}" for name in columns)]]
    rows += [["UNIT", "", "m", *["kPa"] * len(columns)]]
    rows += [["DATA", "P1", "2.0", *row] for row in zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows))
    return path


def table(path, headings, *columns):
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=headings, comments="")
    return path


def fitted(path):
    (sample,), _ = read_samples(path)
    return fit_strength(sample)


@pytest.mark.parametrize("form", ["empty peaks", "no peaks", "table"])
def test_a_residual_alone_gives_its_angle(tmp_path, capsys, form):
    path, peaks = tmp_path / "tests.txt", {"PEAK": [""] * 3} if form == "empty peaks" else {}
    if form == "table":
        table(path, "Normal stress (kPa),Residual shear stress (kPa)", NORMAL, TAN_17 * NORMAL)
    else:
        ags(path, NORM=NORMAL, RES=TAN_17 * NORMAL, **peaks)
    assert main(["strength", str(path), "-o", str(tmp_path / "out")]) == 0
    assert "# cohesion = ?\n# friction_angle = ?\nresidual_friction_angle = 17.00" in capsys.readouterr().out
    (entry,) = json.loads((tmp_path / "out/strength.json").read_text())
    assert entry["cohesion"] is entry["friction_angle"] is None and entry["residual_friction_angle"] == pytest.approx(
        17
    )


def test_each_shear_stress_goes_with_its_own_normal_stress(tmp_path):
    at_peak, at_residual = 1.05 * NORMAL, np.r_[NORMAL[0], 1.3 * NORMAL[1:]]
    peak, residual = 8 + TAN_31 * at_peak, TAN_17 * at_residual
    headings = "Normal stress (kPa),Peak (kPa),Residual shear stress (kPa),Normal stress at residual (kPa)"
    for path in (
        ags(tmp_path / "a.ags", NORM=NORMAL, PEAK=peak, RES=residual, PVST=at_peak, RVST=["", *at_residual[1:]]),
        table(tmp_path / "a.csv", headings, at_peak, peak, residual, at_residual),
    ):
        assert fitted(path).material == {"cohesion": 8e3, "friction_angle": 31, "residual_friction_angle": 17}


def test_a_residual_cell_pressure_is_not_taken_for_a_deviator(tmp_path):
    headings = "Cell pressure (kPa),Deviator stress (kPa),Residual cell pressure (kPa)"
    with pytest.raises(InputError, match="only at the cell pressure of its peak"):
        fitted(table(tmp_path / "a.csv", headings, NORMAL, 2 * NORMAL, NORMAL))
