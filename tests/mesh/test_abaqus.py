"""Abaqus files as people type them, and assemblies of several instances. All are synthetic."""

import numpy as np
import pytest
from meshes import measure

from frictionfield import InputError
from frictionfield.mesh.files import read_grid, whole_copy
from frictionfield.preprocess.selection import boundary_facets


def strip(columns, width=4.0):
    """Nodes and elements of a row of cells, 1 high. The base has nodes 1, 2, ..., and the top 101, 102, ..."""
    places = np.linspace(0, width, columns + 1)
    nodes = "".join(f"{100 * y + i}, {x}, {y}\n" for y in (0, 1) for i, x in enumerate(places, 1))
    return nodes, [f"{i}, {i}, {i + 1}, {i + 101}, {i + 100}\n" for i in range(1, columns + 1)]


NODES, CELLS = strip(4)
PLAIN = f"""*NODE
{NODES}*ELEMENT, TYPE=CPE4
{"".join(CELLS[:3])}*ELEMENT, TYPE=CPE4, ELSET=Weak
{CELLS[3]}*NSET, NSET=Base, GENERATE
1, 5, 1
*SURFACE, NAME=Load, TYPE=ELEMENT
Weak, S3
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "job.inp").write_bytes(text.encode(encoding))
        return read_grid(tmp_path / "job.inp")

    return read


def is_the_strip(grid):
    lengths = {name: measure(grid, boundary_facets(grid, name)) for name in grid.boundaries}
    weak = grid.centroids[grid.regions["Weak"]].tolist()
    return len(grid.cells) == 4 and weak == [[3.5, 0.5]] and lengths == pytest.approx({"Base": 4, "Load": 1})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("*ELEMENT, TYPE=CPE4, ELSET", "*ELEM, TY=CPE4, ELS"),
        ("*ELEMENT, TYPE=CPE4, ELSET", "* Ele ment , type = CPE4, el set"),
        ("*ELEMENT, TYPE=CPE4, ELSET", "*ELEMENT,\n** A comment\n\n TYPE=CPE4,\n ELSET"),
        ("GENERATE", "GEN"),
        ("GENERATE", "\n generate"),
        ("GENERATE", "GENERATE,"),
        ("*SURFACE, NAME=Load, TYPE=ELEMENT", "*SURF, NAME=Load, TYPE=ELEM,"),
        ("1, 5, 1", "1, 99"),
        ("*NSET", "*NODE PRINT\nU\n*EL PRINT\nS\n*ELASTIC\n1e7, 0.3\n*NSET"),
    ],
)
def test_spellings_that_abaqus_allows(read, old, new):
    assert old in PLAIN and is_the_strip(read(PLAIN.replace(old, new)))


def test_a_range_holds_the_numbers_that_exist_however_far_it_reaches(read):
    grid = read("*ELSET, ELSET=Odd, GENERATE\n1, 999999999, 2\n" + PLAIN)
    assert grid.centroids[grid.regions["Odd"], 0].tolist() == [0.5, 2.5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GENERATE", "GENERATED", "parameter GENERATED"),
        ("*ELEMENT, TYPE=CPE4, ELSET", "*EL, TYPE=CPE4, ELSET", "short for several"),
        ("*ELEMENT, TYPE=CPE4, ELSET", "*ELEMENT TYPE=CPE4, ELSET", "needs a comma"),
        ("1, 5, 1", "5, 1, 1", "the range 5, 1, 1"),
    ],
)
def test_a_keyword_line_that_would_lose_cells_or_nodes_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN.replace(old, new))


@pytest.mark.parametrize(("encoding", "words"), [("gbk", "边坡模型"), ("cp932", "斜面の表層"), ("cp1251", "откос")])
def test_comments_and_titles_may_be_in_any_encoding(read, encoding, words):
    grid = read(f"*HEADING\n{words}\n** {words}\n{PLAIN}*MATERIAL, NAME={words}\n", encoding)
    assert is_the_strip(grid) and not grid.warnings
    assert "unknown encoding" in read(f"{PLAIN}*ELSET, ELSET={words}\n1\n", encoding).warnings[0]


@pytest.mark.parametrize("name", ["parts/cell.txt", "cell.txt"], ids=["from the job", "from the including file"])
@pytest.mark.parametrize("line", [", INP={}", ",\n INPUT={}"])
def test_nested_includes(tmp_path, read, name, line):
    (tmp_path / "parts/parts").mkdir(parents=True)
    (tmp_path / "parts/cell.txt").write_text(CELLS[3])
    (tmp_path / "parts/parts/cell.txt").write_text("Abaqus would not look here")
    (tmp_path / "parts/mesh.inp").write_text(PLAIN.replace(f"\n{CELLS[3]}", line.format(name) + "\n"))
    assert is_the_strip(read(f"*INCL{line.format('parts/mesh.inp')}\n"))
    assert is_the_strip(read(whole_copy(tmp_path / "job.inp")[0].decode()))


@pytest.mark.parametrize(
    ("kind", "section", "warns"),
    [("B21", "", True), ("T2D2", "*SOLID SECTION, ELSET=Wall\n", True), ("T2D2", "", False)],
)
def test_structural_elements_are_said_not_to_be_modelled(read, kind, section, warns):
    grid = read(f"{PLAIN}*ELEMENT, TYPE={kind}, ELSET=Wall\n9, 1, 101\n{section}")
    assert [f"(1 of type {kind}), which are not modelled" in each for each in grid.warnings] == [True] * warns


def layers(lower=(4, 4.0), upper=(4, 4.0), shift="0, 1", tie="*Tie, name=Bond\nUnder, Over\n"):
    text = ""
    for name, sizes in ("Rock", lower), ("Soil", upper):
        nodes, cells = strip(*sizes)
        text += f"*Part, name={name}\n*Node\n{nodes}*Element, type=CPE4, elset=All\n{''.join(cells)}*End Part\n"
    return f"""{text}*Assembly
*Instance, name=R, part=Rock
*End Instance
*Instance, name=S, part=Soil
{shift}
*End Instance
*Nset, nset=Top, instance=S, generate
101, 199
*Surface, name=Over
R.All, S3
*Surface, name=Under
S.All, S1
{tie}*End Assembly
"""


@pytest.mark.parametrize(("columns", "shift"), [(4, "0, 1"), (4, "1e-7, 1.0000001"), (2, "1, 1")])
def test_tied_instances_share_their_nodes(read, columns, shift):
    grid = read(layers(upper=(columns, columns), shift=shift))
    assert len(grid.cells) == 4 + columns and len(grid.points) == 10 + columns + 1
    heights = {name: set(grid.centroids[cells, 1].round(3)) for name, cells in grid.regions.items()}
    assert heights == {"R": {0.5}, "R.All": {0.5}, "S": {1.5}, "S.All": {1.5}}
    assert measure(grid, boundary_facets(grid, "Top")) == pytest.approx(columns)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tie": ""}, r"no \*TIE joins 'S' to 'R'"),
        ({"upper": (3, 4.0)}, "'Bond', between surfaces whose nodes do not match"),
        ({"upper": (8, 4.0)}, "do not match"),
        ({"shift": "0, 1.1"}, "do not match"),
    ],
)
def test_instances_that_cannot_be_merged_are_refused(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(layers(**changes))
