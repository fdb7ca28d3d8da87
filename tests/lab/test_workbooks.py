"""What a workbook holds besides its values: hidden rows, merged cells, formulas and formats. All are synthetic."""

import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

from frictionfield import InputError
from frictionfield.io.laboratory import read_curve
from frictionfield.lab.records import read_records
from frictionfield.lab.samples import read_samples

CURVE = [["Slip (mm)", "Shear stress (kPa)"], [0, 0], [1, 40], [2, 999], [3, 60], [4, 50]]
STRESSES = ["Normal stress (kPa)", "Peak shear stress (kPa)"]
TESTS = [[50, 30], [100, 55], [200, 105], [50, 45], [100, 85], [200, 165]]


@pytest.fixture
def sheet():
    return openpyxl.Workbook().active


@pytest.fixture
def save(tmp_path, sheet):
    def save(*changes):
        """Each change replaces some of the sheet's XML, to write what another program would."""
        sheet.parent.save(tmp_path / "first.xlsx")
        with zipfile.ZipFile(tmp_path / "first.xlsx") as first, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as second:
            for name in first.namelist():
                content = first.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
                for old, new in changes:
                    content = content.replace(old, new)
                second.writestr(name, content)
        return tmp_path / "a.xlsx"

    return save


def fill(sheet, rows):
    for row in rows:
        sheet.append(row)


def test_a_hidden_row_is_left_out_with_a_warning(sheet, save):
    fill(sheet, CURVE)
    sheet.row_dimensions[4].hidden = True
    curve = read_curve(save())
    assert (
        curve.load.tolist() == [0, 40e3, 60e3, 50e3] and "hidden rows are left out: 1, from row 4" in curve.warnings[0]
    )


def test_a_hidden_test_is_not_fitted(sheet, save):
    fill(sheet, [STRESSES, *TESTS[:4]])
    sheet.row_dimensions[5].hidden = True
    (sample,), _ = read_samples(save())
    assert sample.peak.tolist() == [30e3, 55e3, 105e3] and "Hidden rows" in sample.warnings[0]


def labelled(heading):
    return [[heading, *STRESSES], *([name, *row] for name, row in zip("A  B  ", TESTS, strict=True))]


@pytest.mark.parametrize("heading", ["Sample", "Specimen", "Borehole"])
def test_a_merged_cell_names_each_of_its_rows(sheet, save, heading):
    fill(sheet, labelled(heading))
    sheet.merge_cells("A2:A4"), sheet.merge_cells("A5:A7")
    peaks = {sample.location: (sample.peak / 1e3).tolist() for sample in read_samples(save())[0]}
    assert peaks == {"A": [30, 55, 105], "B": [45, 85, 165]}


@pytest.mark.parametrize("heading", ["Specimen", "Probe"])
def test_labels_that_are_not_understood_are_not_pooled_silently(sheet, save, heading):
    fill(sheet, labelled(heading))
    (sample,), _ = read_samples(save())
    assert f"Column '{heading}' divides these tests into 2 groups" in sample.warnings[0]


def test_a_merged_pressure_holds_for_each_of_its_rows(sheet, save):
    fill(sheet, [[*CURVE[0], "Normal stress (kPa)"], [0, 0, 50], [1, 30], [2, 25], [0, 0, 150], [1, 90], [2, 75]])
    sheet.merge_cells("C2:C4"), sheet.merge_cells("C5:C7")
    assert [each.pressures.effective for each in read_records(save())] == [50e3, 150e3]


@pytest.mark.parametrize("cells", [["B4"], ["A4", "B4"], ["B2"], ["A6", "B6"], [f"B{row}" for row in range(2, 7)]])
@pytest.mark.parametrize("value", [b"<v />", b"<v>0</v>"], ids=["empty", "zero"])
def test_a_formula_with_no_saved_value_is_named(sheet, save, cells, value):
    fill(sheet, CURVE)
    for cell in cells:
        sheet[cell] = "=2+3"
    with pytest.raises(InputError, match=f"(cell {cells[0]}|line {cells[0][1]}, .*): the formula has no saved value"):
        read_curve(save((b"<v />", value)))


def test_formulas_that_have_values_or_are_not_needed_do_no_harm(sheet, save):
    fill(sheet, CURVE)
    sheet["B4"] = "=2+3"
    assert read_curve(save((b"<v />", b"<v>5</v>"))).load[2] == 5e3
    sheet["B4"], sheet["C1"], sheet["C2"], sheet["A7"], sheet["B7"] = 5, "Ratio", "=B2/100", "Max", "=MAX(B2:B6)"
    assert read_curve(save()).load.tolist() == [0, 40e3, 5e3, 60e3, 50e3]


def test_formats_in_the_last_column_and_row_are_no_part_of_the_table(sheet, save):
    fill(sheet, [CURVE[0], *([i, 2 * i] for i in range(2000))])
    for row in *range(1, 2001), 1_048_576:
        sheet.cell(row, 16_384).font = Font(bold=True)
    assert read_curve(save()).load.tolist() == [2e3 * i for i in range(2000)]
