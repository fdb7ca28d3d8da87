"""Abaqus, Exodus, VTU, XDMF and MED files, with their named sets."""

import shutil

import meshio
import netCDF4
import numpy as np
import pytest
from meshes import measure, two_blocks

from frictionfield import InputError
from frictionfield.mesh.files import read_grid, whole_copy
from frictionfield.preprocess.selection import boundary_facets, selected_points

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], dtype=float)
STRIP = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], dtype=float)

# Synthetic, in the layout of Abaqus/CAE, which numbers and names the part and the assembly separately.
MODEL = """*Heading
** A comment
*Part, name=Ground
*Node
 1, 0., 0.
 2, 1., 0.
 3, 2.D0, 0.
 4, 0., 1.
 5, 1., 1.
 16, 2., 1.
*Element, type=CPE4R, elset=Clay
1, 1, 2,
5, 4
*ELEMENT, TYPE=CPE3,
 ELSET=Sand
7, 2, 3, 16
9, 2, 16, 5
*Nset, nset=Set-1, generate
 1, 5, 1
*Elset, elset=Soil
 CLAY, sand
*End Part
*Assembly, name=Assembly
*Instance, name=Ground-1, part=Ground
 10., 0., 0.
*End Instance
*Node
 1, 50., 50., 0.
*Nset, nset=Reference
 1,
*Nset, nset=Set-1, instance=Ground-1
 1, 2, 3, 16
*Nset, nset="Far corner"
 Ground-1.16
*Elset, elset=_Top_S3, internal, instance=Ground-1
 1,
*Surface, type=ELEMENT, name=Top
_Top_S3, S3
Ground-1.9, S2
*End Assembly
*Step
*Node Output
U,
*End Step
"""


def middle(grid, name):
    return grid.points[selected_points(grid, name, None)].mean(axis=0)


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["triangles", "mixed", "tetrahedra", "hexahedra"])
@pytest.mark.parametrize("suffix", ["inp", "med"])
def test_what_gmsh_exports_reads_with_its_groups(tmp_path, suffix, kind, order):
    options = {"order": order, "SecondOrderIncomplete": 1, "SaveGroupsOfNodes": 1}
    grid = read_grid(two_blocks(tmp_path / f"a.{suffix}", kind, **options), split=True)
    assert measure(grid, grid.cells) == pytest.approx(2) and not grid.warnings
    (weak,) = (cells for name, cells in grid.regions.items() if name.replace("_", " ") == "weak lëns")
    assert weak.tolist() == np.flatnonzero(grid.centroids[:, 0] > 1).tolist()
    for name in ("top", "nodes top") if suffix == "inp" else ("top",):
        assert selected_points(grid, name, None).tolist() == np.flatnonzero(grid.points[:, 1] > 0.999).tolist()
        assert measure(grid, boundary_facets(grid, name)) == pytest.approx(2)


def test_an_abaqus_model(tmp_path):
    grid = read_grid(written(tmp_path / "a.INP", MODEL))
    areas = {name: measure(grid, grid.cells[cells]) for name, cells in grid.regions.items()}
    assert areas == pytest.approx({"Clay": 1, "Sand": 1, "Soil": 2})
    assert grid.centroids[grid.regions["Sand"], 0].min() > 11
    assert set(grid.boundaries) == {"Top", "Set-1", "Ground-1.Set-1", "Far corner"}
    assert middle(grid, "Top") == pytest.approx([11, 1]) and middle(grid, "Far corner") == pytest.approx([12, 1])
    # The base and the right side, but not the edge inside that joins two of their nodes.
    assert measure(grid, boundary_facets(grid, "Set-1")) == pytest.approx(3)
    assert len(selected_points(grid, "Set-1", None)) == 7


def test_an_instance_is_shifted_and_then_turned(tmp_path):
    turned = MODEL.replace(" 10., 0., 0.\n", " 10., 0., 0.\n 10., 0., 0., 10., 0., 1., 90.\n")
    assert middle(read_grid(written(tmp_path / "a.inp", turned)), "Far corner") == pytest.approx([9, 2])


def test_the_faces_of_an_abaqus_brick(tmp_path):
    nodes = "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(CUBE, 1))
    surfaces = "".join(f"*Surface, name={i}\n1, S{i}\n" for i in range(1, 7))
    text = f"*Node\n{nodes}*Element, type=C3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n{surfaces}"
    grid = read_grid(written(tmp_path / "a.inp", text))
    expected = [[1, 1, 0], [1, 1, 2], [1, 0, 1], [2, 1, 1], [1, 2, 1], [0, 1, 1]]
    assert [(2 * middle(grid, str(i))).tolist() for i in range(1, 7)] == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CPE4R", "COH2D4", "type COH2D4"),
        ("9, 2, 16, 5", "9, 2, 16", r"\*ELEMENT at line 14: each CPE3 needs"),
        ("9, 2, 16, 5", "9, 2, 17, 5", "node 17"),
        ("CLAY,", "silt,", "no set 'silt'"),
        (" 4, 0., 1.", " 4 0. 1.", "commas"),
        ("*End Part", "*Ngen\n1, 3\n*End Part", r"\*NGEN"),
        ("*End Instance", "*End Instance\n*Instance, name=B, part=Ground\n*End Instance", r"no \*TIE joins 'B'"),
        ("*Heading", "*Include, input=none.inp", "none.inp, and there is no such file"),
        ("*Heading", "*Include, input=a.inp", "include itself"),
    ],
)
def test_what_is_not_understood_in_abaqus_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mesh.file: .*{message}"):
        read_grid(written(tmp_path / "a.inp", MODEL.replace(old, new)))


def exodus(path, points, blocks, sides, nodes, form="NETCDF3_64BIT_OFFSET"):
    """Blocks are (type, rows), side sets (elements, sides) and node sets rows, each by its name or its ID."""
    with netCDF4.Dataset(path, "w", format=form) as file:

        def put(name, values, kind="i4"):
            values = np.asarray(values)
            shape = [file.createDimension(f"{name}_{i}", size) for i, size in enumerate(values.shape)]
            file.createVariable(name, kind, shape)[:] = values
            return file[name]

        file.createDimension("num_dim", points.shape[1])
        for prefix, groups in ("eb", blocks), ("ss", sides), ("ns", nodes):
            if groups:
                put(f"{prefix}_prop1", [key if isinstance(key, int) else 99 + i for i, key in enumerate(groups)])
                names = np.array(["" if isinstance(key, int) else key for key in groups], dtype="S33")
                put(f"{prefix}_names", names.view("S1").reshape(-1, 33), "S1")
        for i, (kind, rows) in enumerate(blocks.values(), 1):
            put(f"connect{i}", rows).elem_type = kind
        for i, (elements, numbers) in enumerate(sides.values(), 1):
            put(f"elem_ss{i}", elements), put(f"side_ss{i}", numbers)
        for i, rows in enumerate(nodes.values(), 1):
            put(f"node_ns{i}", rows)
        for axis, values in zip("xyz", points.T, strict=False):
            put(f"coord{axis}", values, "f8")
    return path


@pytest.mark.parametrize("form", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
@pytest.mark.parametrize("shell", [0, 1])
def test_an_exodus_mesh(tmp_path, form, shell):
    blocks = {"clay": ("SHELL4" if shell else "QUAD4", [[1, 2, 5, 4]]), 20: ("tri3", [[2, 3, 6], [2, 6, 5]])}
    sides, nodes = {"top": ([1, 3], np.add([3, 2], 2 * shell)), 1: ([2], [2 + 2 * shell])}, {1: [1, 2, 3], "pin": [4]}
    path = exodus(tmp_path / "a.exo", np.pad(STRIP, ((0, 0), (0, shell))), blocks, sides, nodes, form)
    grid = read_grid(path)
    assert {name: len(cells) for name, cells in grid.regions.items()} == {"clay": 4, "20": 6}
    places = {name: middle(grid, name).tolist() for name in grid.boundaries}
    assert places == {"top": [1, 1], "1": [2, 0.5], "nodes 1": [1, 0], "pin": [0, 1]}
    assert measure(grid, boundary_facets(grid, "nodes 1")) == pytest.approx(2)


@pytest.mark.parametrize(
    ("numbers", "elements", "place"),
    [([1, 1], [1, 3], [1, 0]), ([3], [2], [0, 0.5]), ([3, 3], [1, 3], [1, 0]), ([5], [2], [0, 0.5])],
    ids=["libMesh base", "libMesh left", "Cubit base", "Cubit left"],
)
def test_exodus_triangles_with_three_coordinates_have_two_numberings(tmp_path, numbers, elements, place):
    blocks = {1: ("TRI3", [[1, 2, 5], [1, 5, 4], [2, 3, 6], [2, 6, 5]])}
    path = exodus(tmp_path / "a.e", np.pad(STRIP, ((0, 0), (0, 1))), blocks, {"side": (elements, numbers)}, {})
    grid = read_grid(path)
    assert middle(grid, "side").tolist() == place and not grid.warnings
    assert len(boundary_facets(grid, "side")) == len(elements)


def test_an_exodus_numbering_that_nothing_shows_draws_a_warning(tmp_path):
    blocks = {1: ("TRI3", [[1, 2, 4], [2, 5, 4], [2, 3, 5], [3, 6, 5]])}
    path = exodus(tmp_path / "a.e", np.pad(STRIP, ((0, 0), (0, 1))), blocks, {"corner": ([1], [3])}, {})
    assert "check where the side set 'corner' lies" in read_grid(path).warnings[0]


def test_the_sides_of_an_exodus_brick(tmp_path):
    sides = {i: ([1], [i]) for i in range(1, 7)}
    grid = read_grid(exodus(tmp_path / "a.e", CUBE, {1: ("HEX8", [range(1, 9)])}, sides, {}))
    expected = [[1, 0, 1], [2, 1, 1], [1, 2, 1], [0, 1, 1], [1, 1, 0], [1, 1, 2]]
    assert [(2 * middle(grid, str(i))).tolist() for i in range(1, 7)] == expected


def labelled(path):
    cells = [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]]), ("line", [[3, 4], [4, 5]])]
    data = {"material": [[7, 8], [0, 0]], "clay-top": [[0, -1], [1, 1]], "porosity": [[0.3, 0.4], [0.0, 0.0]]}
    points = np.pad(STRIP, ((0, 0), (0, 1)))
    meshio.write(path, meshio.Mesh(points, cells, {"base": np.array([1, 1, 1, 0, 0, 0])}, data))
    return path


@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_arrays_of_whole_numbers_are_groups(tmp_path, suffix):
    grid = read_grid(labelled(tmp_path / f"a.{suffix}"))
    assert [grid.regions[name].tolist() for name in ("material 7", "material 8", "clay")] == [[0], [1], [0]]
    assert not any("porosity" in name for name in grid.regions)
    for name, y in ("top", 1), ("base", 0):
        assert middle(grid, name).tolist() == [1, y] and len(boundary_facets(grid, name)) == 2


def test_a_mesh_with_no_groups_loads(tmp_path):
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(np.pad(STRIP, ((0, 0), (0, 1))), [("quad", [[0, 1, 4, 3]])]))
    grid = read_grid(tmp_path / "a.vtu")
    assert measure(grid, grid.cells) == pytest.approx(1) and not grid.boundaries


@pytest.mark.parametrize("form", ["XML", "HDF"])
def test_a_time_series_beside_its_mesh_gives_its_first_step(tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)  # meshio writes the arrays into the working folder.
    with meshio.xdmf.TimeSeriesWriter("a.xdmf", data_format=form) as writer:
        writer.write_points_cells(STRIP, [("quad", np.array([[0, 1, 4, 3], [1, 2, 5, 4]]))])
        for time, flags in enumerate([[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]]):
            writer.write_data(time, point_data={"base": np.array(flags)})
    (copy := tmp_path / "copy.xdmf").write_bytes(whole_copy(tmp_path / "a.xdmf")[0])
    for grid in read_grid(tmp_path / "a.xdmf"), read_grid(copy):
        assert len(grid.cells) == 2 and middle(grid, "base").tolist() == [1, 0]
    assert whole_copy(copy)[0] == copy.read_bytes()


def collection(path, kind):
    """Two grids of one square, with sides of 1 and 2."""
    step = """<Grid><Time Value="{0}"/>
    <Topology TopologyType="Quadrilateral"><DataItem Dimensions="1 4" DataType="Int">0 1 2 3</DataItem></Topology>
    <Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 {0} 0 {0} {0} 0 {0}</DataItem></Geometry></Grid>"""
    grid = f'<Grid GridType="Collection" CollectionType="{kind}">{step.format(1)}{step.format(2)}</Grid>'
    return written(path, f'<Xdmf Version="3.0"><Domain>{grid}</Domain></Xdmf>')


def test_a_collection_in_time_gives_its_first_mesh_and_one_in_space_is_refused(tmp_path):
    grid = read_grid(collection(tmp_path / "a.xdmf", "Temporal"))
    assert measure(grid, grid.cells) == pytest.approx(1)
    with pytest.raises(InputError, match="divided into 2 grids in space"):
        read_grid(collection(tmp_path / "a.xdmf", "Spatial"))


def test_an_xdmf_file_without_its_arrays_names_the_missing_file(tmp_path):
    labelled(tmp_path / "a.xdmf").with_suffix(".h5").unlink()
    with pytest.raises(InputError, match="a.h5, and there is no such file"):
        read_grid(tmp_path / "a.xdmf")


@pytest.mark.parametrize("suffix", ["inp", "xdmf"])
def test_a_copy_needs_none_of_the_files_that_the_first_refers_to(tmp_path, suffix):
    (folder := tmp_path / "source").mkdir()
    if suffix == "inp":
        head, _, rest = MODEL.partition("*Node\n")
        nodes, star, rest = rest.partition("*")
        written(folder / "nodes.txt", nodes), written(folder / "rest.inp", star + rest)
        path = written(folder / "a.inp", f"{head}*Node, input=nodes.txt\n*INCLUDE, INPUT=rest.inp\n")
    else:
        path = labelled(folder / "a.xdmf")
    first, copy = read_grid(path), whole_copy(path)
    shutil.rmtree(folder)
    (path := tmp_path / f"copy{copy[1]}").write_bytes(copy[0])
    second = read_grid(path)
    assert np.array_equal(first.points[first.cells], second.points[second.cells]) and whole_copy(path) == copy
    assert (first.regions.keys(), first.boundaries.keys()) == (second.regions.keys(), second.boundaries.keys())


@pytest.mark.parametrize("suffix", ["exo", "vtu", "xdmf", "med"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    if suffix == "exo":
        exodus(path, CUBE, {1: ("HEX8", [range(1, 9)])}, {}, {})
    else:
        two_blocks(path) if suffix == "med" else labelled(path)
    content = path.read_bytes()
    for end in 0, len(content) // 2, len(content) - 20:
        path.write_bytes(content[:end])
        with pytest.raises(InputError, match="mesh.file: .*damaged"):
            read_grid(path)
