"""Reading meshes that Gmsh wrote, and refusing broken ones."""

import re

import gmsh
import numpy as np
import pytest
from meshes import session, two_blocks

from frictionfield import InputError
from frictionfield.io.gmsh_file import read_grid
from frictionfield.mesh.topology import cell_kind
from frictionfield.preprocess.case_file import load_case
from frictionfield.preprocess.checks import check_grid
from frictionfield.preprocess.meshing import load_grid
from frictionfield.preprocess.selection import boundary_facets, selected_points

FORMATS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


def listed(path, points, elements):
    """A format 2.2 file from coordinates and (Gmsh type, physical tag, nodes...) rows, all in one entity."""
    nodes = [f"{i} {x} {y} {z}" for i, (x, y, z) in enumerate(points, 1)]
    rows = [f"{i} {kind} 2 {tag} 1 {' '.join(map(str, row))}" for i, (kind, tag, *row) in enumerate(elements, 1)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    path.write_text("\n".join(map(str, [*lines, "$Elements", len(rows), *rows, "$EndElements", ""])))
    return path


@pytest.mark.parametrize(("version", "binary"), FORMATS)
@pytest.mark.parametrize(
    ("kind", "code"), [("triangles", 2), ("quadrilaterals", 3), ("tetrahedra", 4), ("hexahedra", 5)]
)
def test_every_kind_and_format_reads_with_its_groups(tmp_path, kind, code, version, binary):
    grid = read_grid(two_blocks(tmp_path / "my mesh.msh", kind, version, binary), 1e-3)
    reference = two_blocks(tmp_path / "reference.msh", kind)
    with session() as model:
        gmsh.open(str(reference))
        nodes = model.mesh.getElementsByType(code)[1]
    cells = len(nodes) // grid.cells.shape[1]
    assert (cell_kind(grid), len(grid.cells), len(grid.points)) == (kind, cells, len(set(nodes)))
    assert grid.points.max(axis=0) == pytest.approx([2e-3, 1e-3, 1e-3][: grid.dimension])
    assert grid.regions["all"].tolist() == list(range(cells))
    assert grid.regions["weak lëns"].tolist() == np.flatnonzero(grid.centroids[:, 0] > 1e-3).tolist()
    assert selected_points(grid, "top", None).tolist() == np.flatnonzero(grid.points[:, 1] > 0.99e-3).tolist()
    assert 2 * len(boundary_facets(grid, "77")) == len(boundary_facets(grid, "bottom"))
    assert not grid.points[selected_points(grid, "78", None)].any()
    with pytest.raises(InputError, match="not on the surface"):
        boundary_facets(grid, "joint")
    with pytest.raises(InputError, match="not attached"):
        selected_points(grid, "stray", None)


@pytest.mark.parametrize("option", ["SaveAll", "SaveParametric"])
def test_what_else_gmsh_saves_changes_nothing(tmp_path, option):
    plain, other = read_grid(two_blocks(tmp_path / "a.msh")), read_grid(two_blocks(tmp_path / "b.msh", **{option: 1}))
    assert np.array_equal(plain.points[plain.cells], other.points[other.cells])
    assert plain.boundaries.keys() == other.boundaries.keys()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_windows_file_reads_the_same(tmp_path, encoding):
    path = two_blocks(tmp_path / "a.msh")
    plain = read_grid(path)
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    other = read_grid(path)
    assert np.array_equal(plain.points[plain.cells], other.points[other.cells])
    assert plain.regions.keys() == other.regions.keys()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 3}, "above second order"),
        ({"order": 3, "version": 2.2, "binary": 1}, "above second order"),
        ({"body": False}, "no 2D or 3D cells"),
        ({"body": False, "kind": "tetrahedra"}, "xy plane"),
        ({"version": 4.0}, "format 4.1 or 2.2"),
    ],
)
def test_an_unusable_mesh_says_what_to_change(tmp_path, options, message):
    with pytest.raises(InputError, match=f"mesh.file: .*{message}"):
        read_grid(two_blocks(tmp_path / "a.msh", **options))


@pytest.mark.parametrize(
    ("points", "elements", "message"),
    [
        (SQUARE, [(3, 1, 1, 2, 4, 3)], "tangled"),
        (SQUARE, [(2, 1, 1, 2, 3), (2, 1, 1, 2, 4)], "overlap"),
        ([*SQUARE, (0.4, 0.4, 0)], [(2, 1, 1, 2, 3), (2, 1, 1, 5, 4), (2, 1, 5, 3, 4)], "hanging nodes"),
        (SQUARE, [(2, 1, 1, 2, 2)], "degenerate"),
        (SQUARE, [(2, 1, 1, 2, 9)], "node 9"),
        ([*SQUARE, (1, 1, 0)], [(2, 1, 1, 2, 3), (2, 1, 1, 5, 4)], "not merged, the first at (1, 1)"),
        ([*SQUARE, ("nan", 1, 0)], [(2, 1, 1, 2, 5)], "finite"),
    ],
)
def test_unsound_cells_are_refused(tmp_path, points, elements, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_grid(listed(tmp_path / "a.msh", points, elements))


def test_groups_follow_each_element_and_cells_turn_anticlockwise(tmp_path):
    grid = read_grid(listed(tmp_path / "a.msh", SQUARE, [(2, 1, 1, 2, 3), (2, 2, 1, 4, 3), (1, 1, 1, 2), (15, 1, 4)]))
    assert {name: cells.tolist() for name, cells in grid.regions.items()} == {"1": [0], "2": [1]}
    assert {name: rows.tolist() for name, rows in grid.boundaries.items()} == {"curve 1": [[0, 1]], "point 1": [[3]]}
    assert grid.cells.tolist() == [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_a_file_with_a_piece_missing_is_refused(tmp_path, version, binary):
    path = two_blocks(tmp_path / "a.msh", "quadrilaterals", version, binary)
    data = path.read_bytes().rstrip()
    cuts = [data[:end] for end in range(0, len(data), 13)]
    cuts += [data[: end - 40] + data[end:] for end in (data.index(b"\n$EndNodes"), data.index(b"\n$EndElements"))]
    for cut in cuts:
        path.write_bytes(cut)
        with pytest.raises(InputError, match="truncated|damaged|not a Gmsh mesh"):
            read_grid(path)


def test_a_script_is_not_run_and_a_gmsh_session_is_left_alone(tmp_path):
    mesh, witness = two_blocks(tmp_path / "a.msh"), tmp_path / "ran"
    for name in ("a.msh.opt", "script.msh", "script.geo"):
        (tmp_path / name).write_text(f'Printf("ran") > "{witness}";\n')
    with session() as model:
        model.add("mine")
        read_grid(mesh)
        for name in ("script.msh", "script.geo"):
            with pytest.raises(InputError, match="not a Gmsh mesh"):
                read_grid(tmp_path / name)
        assert model.getCurrent() == "mine"
    assert not witness.exists()


def test_a_case_loads_its_mesh_within_the_size_limit(tmp_path):
    supports = [{"boundary": 77, "fix": ["x", "y"]}]
    own = {"mesh.file": two_blocks(tmp_path / "a.msh"), "mesh.scale": "10 cm", "supports": supports}
    case = load_case("long-shear", own | {"phase_field.length": "10 mm", "mesh.split": False})
    (warning,) = check_grid(case, load_grid(case))
    assert f"L/h is {0.01 / (0.05 / 2**0.5):.3g}" in warning
    with pytest.raises(InputError, match="mesh.max_cells: the mesh has 48 cells"):
        load_grid(load_case("long-shear", own | {"mesh.max_cells": 47}))
    with pytest.raises(InputError, match="mesh.file: .*b.msh cannot be read"):
        load_grid(load_case("long-shear", {"mesh.file": tmp_path / "b.msh"}))


def test_topology_in_format_2_and_a_padded_version_change_nothing(tmp_path):
    plain, path = read_grid(two_blocks(tmp_path / "a.msh", version=2.2)), tmp_path / "b.msh"
    two_blocks(path, version=2.2, SaveTopology=1)
    path.write_bytes(path.read_bytes().replace(b"2.2 0 8", b"2.200000 0 8"))
    assert np.array_equal(read_grid(path).cells, plain.cells)


def test_a_name_that_is_anothers_number_and_a_name_with_no_cells(tmp_path):
    path = listed(tmp_path / "a.msh", SQUARE, [(3, 1, 1, 2, 3, 4), (1, 9, 1, 2), (1, 10, 3, 4)])
    path.write_text(path.read_text() + '$PhysicalNames\n2\n1 10 "9"\n2 2 "fill"\n$EndPhysicalNames\n')
    grid = read_grid(path)
    assert {name: rows.tolist() for name, rows in grid.boundaries.items()} == {"unnamed 9": [[0, 1]], "9": [[2, 3]]}
    assert grid.warnings == ("mesh.file names a region 'fill' that has no cells",)


@pytest.mark.parametrize(("columns", "plane"), [((0, 1, 2), None), ((0, 2, 1), "xz"), ((2, 0, 1), "yz")])
def test_a_flat_mesh_is_read_in_its_own_plane(tmp_path, columns, plane):
    corners = np.array(SQUARE) * [2, 1, 0] + [0, 0, 7]
    grid = read_grid(listed(tmp_path / "a.msh", corners[:, columns], [(3, 1, 1, 2, 3, 4)]))
    assert grid.points.tolist() == corners[:, :2].tolist()
    assert [f"the {plane} plane" in warning for warning in grid.warnings] == [True] * bool(plane)


def test_an_inclined_plane_is_named(tmp_path):
    with pytest.raises(InputError, match=r"inclined plane, with the normal \(0, -?0.707, -?0.707\)"):
        read_grid(listed(tmp_path / "a.msh", [(x, y, y) for x, y, _ in SQUARE], [(3, 1, 1, 2, 3, 4)]))
