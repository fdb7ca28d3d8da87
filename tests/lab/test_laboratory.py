"""Decoding, tables and measured curves, on synthetic files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frictionfield.case import text
from frictionfield.errors import InputError
from frictionfield.lab.curves import read_curve
from frictionfield.lab.tables.files import parse_table

HEAD = "Displacement (mm),Force (kN)\n"
ROWS = "0,0\n0.125,1250.5\n1.5,40\n"
CLEAN = HEAD + ROWS


@pytest.fixture
def write(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "synthetic.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_and_newlines(write, encoding, mark):
    assert text.read_text(write(mark + "µm\r\nsand\rclay\n", encoding)) == "µm\nsand\nclay\n"


def test_a_code_page_is_used_only_if_named(write):
    path = write("a\nµm", "latin-1")
    assert text.read_text(path, legacy="cp1252") == "a\nµm"
    with pytest.raises(InputError, match="line 2: byte 0xb5"):
        text.read_text(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "empty"),
        (b"PK\x03\x04abc", "spreadsheet"),
        (b"abc\n\x00\x01def", "line 2: the file is binary"),
        ("abc".encode("utf-16")[:-1], "cut short"),
        ("глина".encode("cp1251"), "another encoding"),
        ("µm ".encode() + b"\xe9", "another encoding"),
    ],
)
def test_what_is_not_text(write, content, message):
    with pytest.raises(InputError, match=message):
        text.read_text(write(content), legacy="cp1252")


def test_missing_directory_and_huge(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(text.TEXT_FILE.most + 1)
    for name, message in ("absent", "no such file"), (".", "directory"), ("huge", "larger than"):
        with pytest.raises(InputError, match=message):
            text.read_text(tmp_path / name)


SPELLINGS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEAD + '0,0\n"0,125","1.250,5"\n"1,5",40\n',
    "thousands": "Displacement, mm;Force, kN\n0;0\n0,125;1\u00a0250,5\n1,5;40\n",
    "units row": "Displacement,Force\n[mm],[kN]\n" + ROWS,
    "suffixes": "displacement_mm,load_kN\n" + ROWS,
    "title case is not megametres": "Displacement (Mm),Force (Kn)\n" + ROWS,
    "units in cells": "Displacement,Force\n0 mm,0 kN\n0.125 mm,1250.5 kN\n1.5 mm,40 kN\n",
    "titles": "Synthetic; test 1\nOperator,A\nBox (mm),60,60\n\n" + HEAD + "\n,\n" + ROWS + "End of test\n",
    "comments": "# " + HEAD + "0,0\n# paused, restarted\n0.125,1250.5\n1.5,40",
    "total": "Row," + HEAD + "1,0,0\n2,0.125,1250.5\n3,1.5,40\nTotal,1.625,1290.5\n",
    "French": "Déplacement (µm);Effort (N)\n0;0\n125;1250500\n1500;4,0E+04\n",
    "names on two lines": '"Displacement\n(mm)","Force\n(kN)"\n' + ROWS,
    "merged headings": "Vertical,,Shear,\ntravel,load,travel,load\nmm,kN,mm,kN\n"
    "0,5,0,0\n1,6,0.125,1250.5\n2,5,1.5,40\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_curve(write, name, encoding):
    curve = read_curve(write(SPELLINGS[name], encoding))
    np.testing.assert_allclose(curve.displacement, [0, 1.25e-4, 1.5e-3], rtol=1e-14)
    np.testing.assert_allclose(curve.load, [0, 1250500, 40000], rtol=1e-14)
    assert (curve.quantity, curve.per_metre, curve.pressure) == ("force", False, None)


@pytest.mark.parametrize(
    ("unit", "factor", "quantity", "per_metre"),
    [
        ("kN/m", 1e3, "force", True),
        ("N/mm", 1e3, "force", True),
        ("lbf", 4.4482216, "force", False),
        ("kN/m²", 1e3, "stress", False),
        ("N/mm2", 1e6, "stress", False),
        ("MPA", 1e6, "stress", False),
        ("kgf/cm^2", 98066.5, "stress", False),
        ("lbf/in2", 6894.7573, "stress", False),
    ],
)
@pytest.mark.parametrize("heading", ["load ({})", "load_{}"])
def test_load_units(write, heading, unit, factor, quantity, per_metre):
    curve = read_curve(write(f"slip (in),{heading.format(unit)}\n{ROWS}"))
    assert (curve.displacement[2], curve.load[2]) == pytest.approx((1.5 * 0.0254, 40 * factor))
    assert (curve.quantity, curve.per_metre) == (quantity, per_metre)


def test_our_own_curve_is_per_metre_and_keeps_its_unloading(write):
    rows = "0,0,0,0,0\n1,2e-3,900.5,0.5,1\n2,1e-3,-20,0.5,1\n"
    curve = read_curve(write("step,displacement_m,force_N,max_damage,fracture_energy_J\n" + rows))
    assert curve.per_metre and curve.quantity == "force"
    assert (curve.displacement.tolist(), curve.load.tolist()) == ([0, 2e-3, 1e-3], [0, 900.5, -20])


@pytest.mark.parametrize(
    ("heading", "load"),
    [
        ("Vertical disp (mm),Horizontal disp (mm),Shear stress (kPa),Normal stress (kPa)", 30e3),
        ("Vertical disp (mm),Horizontal disp (mm),Horizontal stress (kPa),Vertical stress (kPa)", 30e3),
        ("Horizontal disp (mm),Vertical disp (mm),Vertical stress (kPa),Horizontal stress (kPa)", 30e3),
        ("Radial strain (%),Axial displacement (mm),Axial stress (kPa),Cell pressure (kPa)", 130e3),
        ("Time (s),Axial displacement (mm),Deviator stress (kPa),sigma_3 (kPa)", 130e3),
    ],
)
def test_columns_are_chosen_by_direction(write, heading, load):
    curve = read_curve(write(f"{heading}\n0,0,0,100\n7,1,50,100\n8,2,30,100\n"))
    assert (curve.displacement[-1], curve.load[-1], curve.pressure) == pytest.approx((2e-3, load, 1e5))


@pytest.mark.parametrize("cells", [("99", "100", "102"), ("100", "", "")])
def test_pressure_may_be_noisy_or_stated_once(write, cells):
    rows = "".join(f"{row},{cell}\n" for row, cell in zip(ROWS.split(), cells, strict=True))
    assert read_curve(write("u (mm),tau (kPa),pressure (kPa)\n" + rows)).pressure == 1e5


THREE = "0,0,0\n1,2,3\n2,3,1\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Displacement,Force (kN)\n" + ROWS, "line 1, column 'Displacement': no known unit"),
        ("Displacement,Force\nmm,div\n" + ROWS, "'div' is not known"),
        ("Displacement (mm),Stress (mPa)\n" + ROWS, "no known unit"),
        ("Displacement (mm),Load (kg/m)\n" + ROWS, "no known unit"),
        ("Displacement (kN),Force (kN)\n" + ROWS, "wrong kind"),
        ("Displacement x 10^-2 (mm),Force (kN)\n" + ROWS, "scale factor"),
        (HEAD + "mm,N\n" + ROWS, "contradicts"),
        (HEAD + ROWS + "2,30 N\n", "line 5.*not that of its column"),
        (HEAD + ROWS + '2,"1,234"\n', r"line 5, column 'Force \(kN\)': '1,234' could be 1.234 or 1234"),
        ("u (mm);F (N)\n0;0\n1;1.234\n2;900\n", "line 3.*could be 1.234 or 1234"),
        (HEAD + "0,0\n0,5,12,5\n1,0,13,5\n", "line 3: more cells.*Decimal commas"),
        (HEAD + ROWS + "#REF!,3\n", "line 5.*not a number"),
        (HEAD + ROWS + "2,\n", "line 5.*empty"),
        (HEAD + ROWS + "2,9.9e37\n", "line 5.*too large"),
        (CLEAN + CLEAN, "line 5.*not a number"),
        ("u (mm),F (N),note\n0,0,\n1,5,\n2,4,\n3,1", "line 5.*cut short"),
        ('u (mm),F (N),note\n0,0,\n1,5,\n2,4,"crack\n3,2,\n', "line 4.*quotation mark"),
        (HEAD, "no table"),
        (HEAD + "0,0\n1,1\n", "at least 3 rows"),
        (HEAD + "0,0\n1,-5\n2,-4\n", "line 3.*Reverse the sign"),
        ("Horizontal disp (mm),Vertical disp (mm),Load (N)\n" + THREE, "several.*Horizontal disp.*Vertical disp"),
        ("Slip (mm),Shear load (N),Shear stress (kPa)\n" + THREE, "several.*Shear load.*Shear stress"),
        ("Time (s),Vertical disp (mm),Shear stress (kPa)\n" + THREE, "no column is the displacement"),
        ("Time (s),Slip (mm),Normal stress (kPa)\n" + THREE, "no column is the force"),
        ("u (mm),tau (kPa),sigma_n (kPa)\n0,0,50\n1,9,50\n1,20,100\n", "line 4.*not constant"),
        ("u (mm),tau (kPa),sigma_n\n0,0,50\n1,9,50\n2,7,50\n", "'sigma_n': no known unit"),
    ],
)
def test_doubt_is_an_error_that_names_its_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        read_curve(write(content))


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    values=st.lists(st.floats(-1e7, 1e7, allow_subnormal=False), min_size=1, max_size=4),
    decimals=st.integers(0, 4),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    delimiter=st.sampled_from(";\t"),
)
def test_a_number_is_read_rightly_or_refused(values, decimals, marks, delimiter):
    style = str.maketrans({",": marks[0], ".": marks[1]})
    cells = [f"{value:,.{decimals}f}".translate(style) for value in values]
    table = parse_table("synthetic", f"row{delimiter}x (m)\n" + "".join(f"1{delimiter}{cell}\n" for cell in cells))
    try:
        assert table.values(table.columns[1], "m").tolist() == [round(value, decimals) for value in values]
    except InputError as error:
        assert "could be" in str(error) and decimals in (0, 3)
