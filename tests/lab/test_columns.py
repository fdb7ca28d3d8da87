"""Tables as laboratories save them, and the option that names their columns. All are synthetic."""

import re
import shlex

import numpy as np
import openpyxl
import pytest

from frictionfield import InputError
from frictionfield.io.laboratory import read_curve

ROWS = "0,0\n2,60\n5,40\n"
INCH, POUND = 0.0254, 0.45359237 * 9.80665


@pytest.fixture
def read(tmp_path):
    def read(content, saved_as="utf-8", **options):
        (tmp_path / "synthetic.txt").write_bytes(content.encode(saved_as))
        return read_curve(tmp_path / "synthetic.txt", **options)

    return read


def peak(curve):
    return curve.displacement[curve.load.argmax()], curve.load.max()


def offered(error):
    return shlex.split(re.search("--columns (\\S+|'.*')$", str(error.value), re.MULTILINE)[1])[0]


@pytest.mark.parametrize(
    ("heading", "length", "load"),
    [
        ("Dial (0.01 mm),Load (daN)", 1e-5, 10),
        ("Displacement (x10^-2 mm),Load (kg)", 1e-5, 9.80665),
        ("Displacement (×10⁻² mm),Load (tf)", 1e-5, 9806.65),
        ("Displacement [1/100 mm],Load (10^3 N)", 1e-5, 1e3),
        ("Displacement,Load\n0.002 mm,kips", 2e-6, 1e3 * POUND),
        ("Displacement (0.001 in.),Load (lbs)", INCH / 1e3, POUND),
        ("Displacement (inches),Stress (tsf)", INCH, 2000 * POUND / (12 * INCH) ** 2),
        ("Displacement (micron),Stress (kg/cm2)", 1e-6, 98066.5),
        ("Displacement (mm),Stress (t/m²)", 1e-3, 9806.65),
        ("Displacement (mm),Stress (lb/in.²)", 1e-3, POUND / INCH**2),
        ("LVDT 1 (mm),Load 2 (N)", 1e-3, 1),
    ],
)
def test_units_and_their_scales(read, heading, length, load):
    assert peak(read(f"{heading}\n{ROWS}")) == pytest.approx((2 * length, 60 * load))


@pytest.mark.parametrize(
    "heading",
    [
        "Displacement (mm x 100),Load (N)",
        "Displacement (mm/100),Load (N)",
        "Displacement_0.01_mm,Load (N)",
        "Displacement (mm) x 0.002,Load (N)",
        "Displacement (10 mm),Load (N)",
        "Displacement (mm),Load (5 kN)",
        "Displacement (mm),Stress (100 kPa)",
        "Displacement (mm),Stress (0.1 MPa)",
        "Displacement (mm),(σ1-σ3)/2 (kPa)",
        "Displacement (mm),Stress (ton/ft2)",
    ],
)
def test_a_doubtful_scale_is_refused_and_can_be_stated(read, heading):
    with pytest.raises(InputError) as error:
        read(f"{heading}\n{ROWS}")
    assert "?" in offered(error)
    assert peak(read(f"{heading}\n{ROWS}", columns="displacement=1:0.01 mm,load=2:1.5 N")) == pytest.approx((2e-5, 90))


LAYOUTS = {
    "spaces": "displacement force\n[mm] [N]\n\n0\t0\n2\t60\n5\t40\n",
    "aligned": "Test 7\n  Shear travel (mm)   Shear load (N)\n  -----  -----\n 0.0  0.0\n 2.0 60.0\n 5.0 40.0\n",
    "single spaces": "Shear travel (mm) Shear load (N)\n0 0\n2,0 60,0\n5,0 40,0\nEnd of test",
    "time stamps": "# time u(mm) F(N)\n2020-01-01 10:00:00 0 0\n2020-01-01 10:00:01 2 60\n2020-01-01 10:00:02 5 40\n",
    "a note beside": "Stroke (mm),Force (N),,\n0,0,,sand\n2,60,,\n5,40,,\n,,,more about it\n",
    "numbers beside": "Stroke (mm),Force (N),,Mass (g),152\n0,0,,Height (mm),20\n2,60,,,\n5,40,,,\n",
    "a longer remark": "Stroke (mm),Force (N),Remarks\n0,0,\n2,60,crack\n5,40,\n,,stopped\n",
    "a margin": ",,\n,Stroke (mm),Force (N)\n,0,0\n,2,60\n,5,40\n",
    "names on two rows": "Test,Ram,Ram\ntime,displacement,force\ns,mm,N\n1,0,0\n2,2,60\n3,5,40\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    curve = read(LAYOUTS[name])
    assert (curve.displacement.tolist(), curve.load.tolist()) == ([0, 2e-3, 5e-3], [0, 60, 40])


def test_spaces_cannot_show_an_empty_cell(read):
    with pytest.raises(InputError, match="line 4: 2 cells between spaces"):
        read("t(s) u(mm) F(N)\n0 0 0\n1 2 60\n2 40\n3 6 30\n")


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [
        ("位移(mm),荷载(N)", "gbk"),
        ("変位(mm),荷重(N)", "cp932"),
        ("변위(mm),하중(N)", "cp949"),
        ("Перемещение (мм),Нагрузка (Н)", "cp1251"),
    ],
)
def test_encodings(read, heading, encoding):
    with pytest.raises(InputError, match="--encoding"):
        read(f"{heading}\n{ROWS}", encoding)
    curve = read(f"{heading}\n{ROWS}", encoding, encoding=encoding)
    assert peak(curve) == (2e-3, 60) and ",".join(curve.columns) == heading


def test_an_unknown_encoding(read):
    with pytest.raises(InputError, match="not a known encoding"):
        read(ROWS, encoding="hex")


def test_a_stress_is_taken_before_its_force(read):
    content = "Slip (mm),Shear force (N),Shear stress (kPa)\n0,0,0\n2,216,60\n5,140,40\n"
    assert peak(read(content)) == (2e-3, 60e3)
    assert peak(read(content, columns="load=shear force")) == (2e-3, 216)


def test_the_offered_option_reads_the_file_once_completed(read):
    content = "Time (s),Slip,Shear stress (kPa),Normal stress (MPa)\n0,0,0,0.1\n1,2,60,0.1\n2,5,40,0.1\n"
    with pytest.raises(InputError, match="1 Time") as error:
        read(content)
    assert offered(error) == "displacement=2:?,shear=3:kPa,pressure=4:MPa"
    with pytest.raises(InputError, match=r"no \? left"):
        read(content, columns=offered(error))
    curve = read(content, columns=offered(error).replace("?", "mm"))
    assert (*peak(curve), curve.pressure) == (2e-3, 60e3, 1e5)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (ROWS, "displacement=1:mm,load=2:N"),
        ("0 0\n2,0 60,0\n5,0 40,0\n", "displacement=1:mm,load=2:N"),
        ("a;b\n0;0\n-2;-60\n-5;-40\n", "displacement=a:-mm, load=b:-N"),
        ("u, mm;F, N;F, kN\n0;0;0\n2;60;9\n5;40;9\n", "displacement=u, mm,load=F, N"),
        ("u (mm),F (N)\n0,0\n1,9\n3,5\nu (mm),F (N)\n" + ROWS + "broken,row\n", "lines=6-8"),
        ("u (mm),F (N)\n9,9\n8,8\n" + ROWS, "lines=4-"),
        ("u (mm),F (N),u (mm),F (N)\n0,0,0,0\n1,5,2,60\n2,7,5,40\n3,8,,\n", "displacement=3,load=4"),
    ],
)
def test_any_table_can_be_named(read, content, columns):
    curve = read(content, columns=columns)
    assert (curve.displacement.tolist(), curve.load.tolist()) == ([0, 2e-3, 5e-3], [0, 60, 40])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("displacment=1", "did you mean displacement"),
        ("load=7", "no column is the '7'"),
        ("load=2:stone", "'stone' is not known"),
        ("load=2:mm", "wrong kind"),
        ("load=2,load=1", "once"),
        ("load=2,deviator=2", "only one of"),
        ("lines=3", "first and last"),
        ("lines=30-", "from line 30"),
    ],
)
def test_bad_options(read, columns, message):
    with pytest.raises(InputError, match=message):
        read("u (mm),F (N)\n" + ROWS, columns=columns)


def test_what_is_not_understood_is_named(read):
    curve = read("Time (s),Slip (mm),Shear stress (kPa),Tegendruk (kPa)\n0,0,0,300\n1,2,60,300\n2,5,40,300\n")
    assert len(curve.warnings) == 1 and "not read: 'Tegendruk (kPa)'." in curve.warnings[0]
    (warning,) = read("u (mm),F (N),,\n0,0,,Normal stress: 80 kPa\n2,60,,\n5,40,,\n").warnings
    assert "line 2 says 'Normal stress: 80 kPa'" in warning


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "synthetic.xls"
    book.active.append(["Synthetic tests"])
    for name, load in ("loose", 1.234), ("dense", 2.345):
        sheet = book.create_sheet(name)
        for row in [None, "Axial strain (%)", "Load (kN)"], [None, 0, 0], [None, 0.015, load], [None, 0.04, 1]:
            sheet.append(row)
        for (cell,) in sheet["B2:B4"]:
            cell.number_format = "0.0%"
    book.save(path)
    for sheet in "Dense", "3":
        curve = read_curve(path, sheet=sheet, height=0.1)
        np.testing.assert_allclose([curve.displacement, curve.load], [[0, 1.5e-3, 4e-3], [0, 2345, 1000]])
    for sheet, message in (None, "several tests.*'loose'.*'dense'"), ("wet", "It has 'Sheet'"), ("1", "no table"):
        with pytest.raises(InputError, match=message):
            read_curve(path, sheet=sheet, height=0.1)
    path.write_bytes(path.read_bytes().replace(b"xl/worksheets/sheet2", b"xl/worksheets/sheet9", 1))
    with pytest.raises(InputError, match="damaged"):
        read_curve(path, sheet="loose")


def test_a_named_column_shows_the_decimal_mark_of_another(read):
    columns = "displacement=1:mm,load=2:N"
    assert peak(read("0.5\t1.000\n1.5\t60.125\n2.5\t40.250\n", columns=columns)) == pytest.approx((1.5e-3, 60.125))
    with pytest.raises(InputError, match="could be"):
        read("1\t1.000\n2\t60.125\n3\t40.250\n", columns=columns)
