"""Triaxial results, AGS3 and the residual cohesion, on synthetic files."""

import json
import math

import numpy as np
import openpyxl
import pytest

from frictionfield import InputError
from frictionfield.cli import main
from frictionfield.lab.envelope import Sample, fit_line, fit_strength
from frictionfield.lab.samples import read_samples
from frictionfield.lab.strength_report import plastic_material

CELL = np.array([40.0, 90.0, 210.0])


def deviator(cohesion, angle):
    """Rankine's σ₁ = N σ₃ + 2 c √N."""
    root = math.tan(math.radians(45 + angle / 2))
    return (root**2 - 1) * CELL + 2 * cohesion * root


Q = deviator(12, 28)


def table(heading, *columns):
    return (
        heading + "\n" + "".join(",".join(f"{cell:.10g}" for cell in row) + "\n" for row in zip(*columns, strict=True))
    )


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None):
        (tmp_path / "synthetic.txt").write_text(content, encoding="utf-8")
        samples, left_out = read_samples(tmp_path / "synthetic.txt", columns)
        return [fit_strength(sample) for sample in samples], left_out

    return read


def envelope(line):
    return pytest.approx((line.cohesion / 1e3, line.angle), abs=1e-4)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (table("Sigma3 (kPa),Peak deviator stress (kPa)", CELL, Q), None),
        (table("σ3' (kPa),σ1' (kPa),u (kPa)", CELL, CELL + Q, CELL), None),
        (table("Cell pressure (kPa),σ1 (kPa),Back pressure (kPa)", CELL + 300, CELL + 300 + Q, 300 + 0 * Q), None),
        (table("CU tests\nCell pressure (kPa),qf (kPa),Pore pressure at failure (kPa)", CELL + Q, Q, Q), None),
        (table("σ3 (kPa),σ1-σ3 (kPa),Strain at failure (%)", CELL, Q, CELL / 50), None),
        (table("a,b", CELL + Q / 2, Q / 2), "s=1:kPa,t=2:kPa"),
        (table("Confining (kPa),Peak (kPa)", CELL + 200, Q), "cell=1,deviator=2,back_pressure=200 kPa"),
    ],
)
def test_triaxial_tables(read, content, columns):
    (found,), _ = read(content, columns)
    assert found.sample.triaxial and envelope(found.peak) == (12, 28)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("Sigma3 (kPa),Peak stress (kPa)", CELL, Q), r"(?s)no column is the deviator.*cell=1:kPa,deviator=\?"),
        (table("Cell pressure (kPa),Peak shear stress (kPa)", CELL, Q), "no column is the deviator"),
        (table("σ3 (kPa),Deviator (kPa),cu (kPa)", CELL, Q, Q / 2), "undrained"),
        (table("Quick undrained\nσ3 (kPa),Deviator (kPa)", CELL, Q), "undrained"),
        (table("σ3 (kPa),Deviator (kPa),Axial strain (%)", CELL, Q, CELL), "no column is the deviator"),
        (table("σ3 (kPa),Deviator (kPa),u (kPa)", CELL, Q, CELL + 9), "below the pore pressure"),
        (table("σ3 (kPa),σ1 (kPa)", CELL, CELL / 2), "below the cell pressure"),
    ],
)
def test_tables_in_doubt(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_shear_box_loses_its_back_pressure(read):
    heading = "Normal stress (kPa),Peak shear stress (kPa),Back pressure (kPa)"
    (found,), _ = read(table(heading, CELL + 300, 5 + CELL, 300 + 0 * CELL))
    assert envelope(found.peak) == (5, 45)


def test_the_residual_cohesion_from_a_workbook(tmp_path, capsys):
    book = openpyxl.Workbook()
    book.active.append(["σ3' (kPa)", "Peak deviator (kPa)", "Residual deviator (kPa)"])
    for row in zip(CELL, Q, deviator(4, 21), strict=True):
        book.active.append(row)
    book.save(tmp_path / "synthetic.xlsx")
    assert main(["strength", str(tmp_path / "synthetic.xlsx"), "-o", str(tmp_path)]) == 0
    (found,) = json.loads((tmp_path / "strength.json").read_text())
    right = {"cohesion": 12e3, "friction_angle": 28, "residual_cohesion": 4e3, "residual_friction_angle": 21}
    assert found["test"] == "triaxial" and found["plastic_material"] == right
    assert '# residual_cohesion = "4.00 kPa"' in capsys.readouterr().out


@pytest.mark.parametrize(("cohesion", "slope", "bounded"), [(-3, 0.4, 0), (20, 0.2, 10)])
def test_the_residual_cohesion_stays_between_zero_and_the_peak(cohesion, slope, bounded):
    residual = cohesion + slope * CELL
    found = plastic_material(fit_strength(Sample("", None, 1e3 * CELL, 1e3 * (10 + CELL / 2), 1e3 * residual)))
    angle = math.degrees(math.atan(CELL @ (residual - bounded) / (CELL @ CELL)))
    assert (found["residual_cohesion"], found["residual_friction_angle"]) == (1e3 * bounded, round(angle, 2))


def test_the_errors_of_circles_match_the_scatter_of_repeated_fits():
    s, random = np.linspace(100, 500, 30), np.random.default_rng(0)
    fits = [fit_line(s, 80 + 0.7 * s + random.normal(0, 3, len(s)), circles=True) for _ in range(400)]
    errors = np.mean([(fit.cohesion_error, fit.angle_error) for fit in fits], axis=0)
    assert errors == pytest.approx(np.std([(fit.cohesion, fit.angle) for fit in fits], axis=0), rel=0.1)


def ags4(kind, headings, *columns):
    names = "".join(f',"TRET_{name}"' for name in headings.split())
    rows = "".join(
        '"DATA","A","2.0"' + "".join(f',"{c:.10g}"' for c in row) + "\n" for row in zip(*columns, strict=True)
    )
    return (
        '"GROUP","TREG"\n"HEADING","LOCA_ID","SAMP_TOP","TREG_TYPE","TREG_COH","TREG_PHI"\n'
        f'"UNIT","","m","","kPa","deg"\n"DATA","A","2.0","{kind}","12","28"\n\n'
        f'"GROUP","TRET"\n"HEADING","LOCA_ID","SAMP_TOP"{names}\n"UNIT","","m"' + ',"kPa"' * len(columns) + "\n" + rows
    )


@pytest.mark.parametrize(
    "content",
    [
        ags4("CU", "CELL DEVF PWPF", CELL + 300 + Q / 3, Q, 300 + Q / 3),
        ags4("CD", "CELL DEVF PWPI", CELL + 300, Q, 300 + 0 * Q),
        ags4("CIDC", "CONP DEVF", CELL, Q),
    ],
)
def test_triaxial_ags4(read, content):
    (found,), left_out = read(content)
    assert envelope(found.peak) == (12, 28) and envelope(found.sample.reported_peak) == (12, 28)
    assert len(found.warnings) == 1 and not left_out  # of the missing residual


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ags4("CU", "CELL DEVF PWPI", CELL + 300, Q, 300 + 0 * Q), "effective stresses are unknown"),
        (ags4("CIDE", "CONP DEVF", CELL, Q), "in extension"),
        (ags4("UU", "CELL DEVF", CELL, Q).replace("TRET", "TRIT"), "undrained, in total stress"),
    ],
)
def test_triaxial_tests_with_no_effective_envelope(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


AGS3 = """\
"**SHBG"
"*HOLE_ID","*SAMP_TOP","*SHBG_PCOH","*SHBG_PHI"
"<UNITS>","m","kN/m2","deg"
"P1","3.0","5","45"

"**SHBT"
"*HOLE_ID","*SAMP_TOP","*?SHBT_REM",
"*SHBT_NORM","*SHBT_PEAK"
"<UNITS>","m","",
"kN/m2","kN/m2"
"P1","3.0","a remark, which goes","25",""
"<CONT>",""," on","","30"
"P1","3.0","","50","55"
"P1","3.0","","100","105"

"**TRIX"
"*HOLE_ID","*SAMP_TOP","*TRIX_CELL","*TRIX_DEVF","*TRIX_PWPF"
"<UNITS>","m","kN/m2","kN/m2","kN/m2"
"P2","1.0","60","80",""
"P1","3.0","350","100","300"
"P1","3.0","420","200","320"
"""


def test_ags3(read):
    (box, triaxial), (remark,) = read(AGS3)
    assert envelope(box.peak) == (5, 45) == envelope(box.sample.reported_peak) and len(box.sample.peak) == 3
    assert envelope(triaxial.peak) == (0, 30) and triaxial.sample.label == "P1 at 3 m, triaxial"
    assert "the first on line 19, are left out" in remark


def test_faults_in_ags3(read):
    with pytest.raises(InputError, match="line 13: 4 cells"):
        read(AGS3.replace('"","50"', '"50"'))
    (box,), (remark,) = read(AGS3.replace('"420"', '"42O"'))
    assert envelope(box.peak) == (5, 45) and "line 21" in remark


@pytest.mark.parametrize(
    ("heading", "columns"), [("σ1 (kPa),σ2 (kPa),σ3 (kPa)", None), ("sigma1,sigma2,sigma3", "axial=1:kPa,cell=3:kPa")]
)
def test_true_triaxial_tests_are_not_pooled_with_conventional_ones(read, heading, columns):
    true = np.array([CELL + 1.3 * Q, CELL + Q / 2, CELL])
    (found,), _ = read(table(heading, *np.hstack([[CELL + Q, CELL, CELL], true])), columns)
    assert envelope(found.peak) == (12, 28)
    assert "3 of 6 tests, from line 5. Those are left out" in found.warnings[0]
    (found,), _ = read(table(heading, CELL + Q, CELL + Q / 2, CELL), columns)
    assert envelope(found.peak) == (12, 28) and "ignores σ₂" in found.warnings[0]
    (found,), _ = read(table(heading, CELL + Q, CELL, CELL), columns)
    assert not any("σ₂" in warning or "σ2" in warning for warning in found.warnings)


@pytest.mark.parametrize("columns", ["s=2,t=3", "s=5,t=6"])
def test_rows_of_zeros_are_no_tests_and_name_no_samples(read, columns):
    content = table("ID,s (kPa),t (kPa),ID,s (kPa),t (kPa)", *2 * [[1, 2, 3], CELL + Q / 2, Q / 2]) + ",,,0,0,0\n" * 4
    (found,), _ = read(content, columns)
    assert envelope(found.peak) == (12, 28) and "left out: 4, from line 5" in found.warnings[0]


def test_a_named_column_shows_the_decimal_mark_of_another(read):
    (found,), _ = read("50.000\t35.5\n100.000\t60.5\n200.000\t110.5\n", "normal=1:kPa,peak=2:kPa")
    assert envelope(found.peak) == (10.5, math.degrees(math.atan(0.5)))


def test_a_named_sample_with_no_results_is_still_listed(read):
    content = "Location,Normal stress (kPa),Peak shear stress (kPa)\nA,0,0\nA,40,30\nA,80,50\nB,-,-\nA,160,90\n"
    (measured, empty), _ = read(content)
    assert envelope(measured.peak) == (10, math.degrees(math.atan(0.5))) and "line 2" in measured.warnings[0]
    assert empty.peak is None
