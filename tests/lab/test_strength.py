"""Envelope fits and ``frictionfield strength``, on synthetic shear-box files."""

import json
import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread

from frictionfield.case.material import Material
from frictionfield.cli import main
from frictionfield.errors import InputError
from frictionfield.lab.envelope import Sample, fit_strength
from frictionfield.lab.samples import read_samples
from frictionfield.lab.strength_report import material_table

# A has τ = 10 kPa + 0.5 σ at the peak and 0.25 σ after it. B has τ = 5 kPa + σ, and no residual.
AGS = """\
"GROUP","PROJ"
"HEADING","PROJ_NAME"
"DATA","Synthetic","a fault in a group that is not read"

"GROUP","SHBG"
"HEADING","LOCA_ID","SAMP_TOP","SPEC_REF","SHBG_PCOH","SHBG_PHI","SHBG_RCOH","SHBG_RPHI"
"UNIT","","m","","kPa","deg","kPa","deg"
"TYPE","ID","2DP","X","2SF","1DP","2SF","1DP"
"DATA","A","1.50","a","10","26.5","3.0","12.0"
"DATA","B","2.00","1","9.0","40.0","",""

"GROUP","SHBT"
"HEADING","LOCA_ID","SAMP_TOP","SPEC_REF","SHBT_NORM","SHBT_PEAK","SHBT_RES"
"UNIT","","m","","MPa","kPa","kPa"
"TYPE","ID","2DP","X","2DP","1DP","1DP"
"DATA","A","1.50","a","0.04","30.0","10.0"
"DATA","A","1.50","a","0.08","50.0","20.0"
"DATA","A","1.50","a","0.16","90.0","40.0"
"DATA","B","2.00","1","0.04","45.0",""
"DATA","B","2.00","2","0.08","85.0",""
"DATA","B","2.00","3","0.16","165.0",""
"""
CSV = """\
Synthetic tests

Borehole;Depth;Test;Normal stress;Peak shear stress;Residual shear stress
;m;;kPa;kPa;kN/m²
A;1,5;1;40;30,0;10
A;1,5;2;80;50,0;20
A;1,5;3;160;90,0;40
B;2;1;40;45,0;
B;2;2;80;85,0;n/a
B;2;3;160;165,0;-
"""


def read_shear_box(path):
    return read_samples(path)[0]


def degrees(slope):
    return math.degrees(math.atan(slope))


def fit(peak, residual=(math.nan,) * 3, normal=(50, 100, 150)):
    return fit_strength(Sample("synthetic", None, *(1e3 * np.array(x, float) for x in (normal, peak, residual))))


def warned(strength, words):
    return any(words in warning for warning in strength.warnings)


@pytest.fixture
def write(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "synthetic.txt"
        path.write_bytes(content.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(("content", "encoding"), [(AGS.replace("\n", "\r\n"), "utf-16"), (CSV, "latin-1")])
def test_command(write, tmp_path, capsys, content, encoding):
    assert main(["strength", str(write(content, encoding)), "-o", str(tmp_path / "out")]) == 0
    keys = "location", "depth_m", "cohesion", "friction_angle", "residual_friction_angle"
    a, b = ([entry[key] for key in keys] for entry in json.loads((tmp_path / "out/strength.json").read_text()))
    assert a == pytest.approx(["A", 1.5, 10e3, degrees(0.5), degrees(0.25)])
    assert b == pytest.approx(["B", 2.0, 5e3, 45.0, None])
    table = '[material]\ncohesion = "10.00 kPa"\nfriction_angle = 26.57\nresidual_friction_angle = 14.04\n'
    assert table in capsys.readouterr().out
    assert imread(tmp_path / "out/strength.png").std() > 0


def test_a_result_is_replaced_only_on_request(write, tmp_path, capsys):
    result = tmp_path / "strength.json"
    result.write_text("earlier")
    command = ["strength", str(write(CSV)), "-o", str(tmp_path)]
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err and result.read_text() == "earlier"
    assert main([*command, "--overwrite"]) == 0
    assert len(json.loads(result.read_text())) == 2


def test_one_normal_stress_fixes_nothing(write, tmp_path, capsys):
    path = write("Normal (kPa),Peak (kPa)\n100,60\n101,64\n")
    assert main(["strength", str(path), "-o", str(tmp_path / "out")]) == 2
    assert "no sample can be fitted" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_differences_from_the_laboratory_are_stated(write):
    a, b = map(fit_strength, read_shear_box(write(AGS)))
    assert warned(a, "residual envelope has 3.0 kPa and 12.0°") and not warned(a, "peak envelope")
    assert warned(b, "peak envelope of 9.0 kPa and 40.0°; its tests give 5.0 kPa and 45.0°")


def test_two_sets_of_tests_on_one_sample_stay_apart(write):
    content = AGS + '"DATA","A","1.50","b","0.04","20.0",""\n\n"DATA","A","1.50","b","0.08","30.0",""\n'
    samples = read_shear_box(write(content))
    assert [(s.label, len(s.peak)) for s in samples] == [("A at 1.5 m (a)", 3), ("B at 2 m", 3), ("A at 1.5 m (b)", 2)]


@pytest.mark.parametrize(("names", "labels"), [("1234", ["synthetic"]), ("AABB", ["A", "B"])])
def test_specimens_name_samples_or_number_tests(write, names, labels):
    rows = "".join(f"{name},{50 * i},{30 * i}\n" for i, name in enumerate(names, start=1))
    samples = read_shear_box(write("Specimen,sigma_n (kPa),tau (kPa)\n" + rows))
    assert [sample.label for sample in samples] == labels


def test_a_zero_is_a_placeholder(write):
    strength = fit_strength(read_shear_box(write(CSV.replace("50,0;20", "50,0;0")))[0])
    assert strength.residual.angle == pytest.approx(degrees(0.25))
    assert warned(strength, "residual stress on line 6")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (AGS.replace('"MPa"', '""'), "SHBT_NORM.*no known unit"),
        (AGS.replace('"UNIT","","m","","MPa","kPa","kPa"\n', ""), "one UNIT row"),
        (AGS.replace('"50.0"', '"5O.0"'), "line 17, column 'SHBT_PEAK'"),
        (AGS.replace('"0.08","50.0"', '"","50.0"'), "line 17.*no normal stress"),
        (AGS.replace('"50.0",', ""), "Line 17"),
        (AGS.replace('"DATA","B","2.00","2"', '"DAT","B","2.00","2"'), "line 20: not a whole AGS4 row"),
        (AGS[:-8], "line 21: not a whole AGS4 row"),
        (AGS.replace("SHBT_PEAK", "SHBT_PDIS").replace("SHBT_RES", "SHBT_RDIS"), "no column is .* SHBT_PEAK"),
        (AGS.split('"GROUP","SHBT"')[0], "no shear-box tests"),
        (CSV.replace(";80;", ";-80;"), "line 6.*must be positive"),
        (CSV.replace("A;1,5;2", ";1,5;2"), "line 6.*Name the sample"),
        (CSV.replace("A;1,5;2", "A;;2"), "line 6.*depth is missing"),
        (CSV.replace("kN/m²", "kN"), "Residual shear stress.*wrong kind"),
        ("Displacement (mm),Normal stress (kPa),Shear stress (kPa)\n1,50,9\n1,99,20\n", "no column is the peak"),
    ],
)
def test_bad_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_shear_box(write(content))


def test_standard_errors_follow_the_textbook():
    # The peak residuals are (1, -2, 1) kPa, so s² = 6 kPa² with Σ(σ - mean)² = 5000 kPa².
    strength = fit([36, 58, 86], [12, 19, 30])
    assert (strength.peak.cohesion, strength.peak.angle) == pytest.approx((10e3, degrees(0.5)))
    assert strength.peak.cohesion_error == pytest.approx(1e3 * math.sqrt(6 * (1 / 3 + 100**2 / 5000)))
    assert strength.peak.angle_error == pytest.approx(math.degrees(math.sqrt(6 / 5000) / 1.25))
    assert strength.residual.angle == pytest.approx(degrees(0.2))
    assert strength.residual.angle_error == pytest.approx(math.degrees(math.sqrt(2.5 / 35000) / 1.04))


def test_negative_cohesion_is_refitted_not_clipped():
    strength = fit([23, 53, 83])
    assert (strength.peak.cohesion, strength.peak.angle) == pytest.approx((0, degrees(0.54)))
    assert strength.free_peak.cohesion == pytest.approx(-7e3) and warned(strength, "negative cohesion")


def test_a_steep_residual_is_reported_as_measured_and_lowered_in_the_table():
    strength = fit([55, 80, 105], [46, 66, 86])
    assert strength.residual.angle == pytest.approx(degrees(21800 / 35000))
    assert strength.material["residual_friction_angle"] == strength.material["friction_angle"] == 26.57
    assert warned(strength, "understates") and warned(strength, "best residual line has 26.0 kPa")


@pytest.mark.parametrize(
    ("peak", "residual", "normal", "words"),
    [
        ([25, 50, 75], [25, 50, 75], [50, 100, 150], "nothing softens"),
        ([50, 45, 40], [10, 20, 30], [50, 100, 150], "no friction"),
        ([30, 90, 80], [10, 20, 30], [50, 100, 150], "scatter"),
        ([35, 60, 85], [36, 40, 50], [50, 100, 150], "exceeds its peak"),
        ([35, 36, 85], [10, 10, 30], [50, 50, 150], "repeated"),
        ([35, 60], [10, 20], [50, 100], "two tests"),
    ],
)
def test_doubtful_data_are_flagged(peak, residual, normal, words):
    assert warned(fit(peak, residual, normal), words)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(*[st.tuples(*[st.floats(1, 300)] * 3)] * 2)
def test_the_printed_table_is_a_valid_material(peak, residual):
    strength = fit(peak, residual)
    table = tomllib.loads(material_table(strength))["material"]
    if "residual_friction_angle" in table:
        material = Material(shear_modulus=1e7, poisson_ratio=0.3, fracture_energy=30, **table)
        assert material.cohesion == pytest.approx(strength.peak.cohesion, abs=5.001)
    else:
        assert warned(strength, "nothing softens")
