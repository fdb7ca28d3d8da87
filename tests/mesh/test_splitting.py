"""Triangles, tetrahedra, prisms, mixed and second-order cells become quadrilaterals or hexahedra of the same body."""

import gmsh
import numpy as np
import pytest
from meshes import measure, session, two_blocks

from frictionfield import InputError
from frictionfield.mesh.files import read_grid
from frictionfield.mesh.soundness import check_cells
from frictionfield.preprocess.selection import boundary_facets, selected_points


@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1)])
@pytest.mark.parametrize("kind", ["triangles", "mixed", "quadrilaterals", "tetrahedra", "hexahedra"])
def test_the_body_and_its_groups_are_kept(tmp_path, kind, order, incomplete):
    path, counted = two_blocks(tmp_path / "a.msh", kind, order=order, SecondOrderIncomplete=incomplete), []
    grid = read_grid(path, admit=counted.append, split=True)
    assert grid.cells.shape[1] == 2**grid.dimension and counted == [len(grid.cells)]
    assert (check_cells(grid).cells == grid.cells).all() and not grid.warnings
    assert measure(grid, grid.cells) == pytest.approx(2)
    assert grid.regions["weak lëns"].tolist() == np.flatnonzero(grid.centroids[:, 0] > 1).tolist()
    assert selected_points(grid, "top", None).tolist() == np.flatnonzero(grid.points[:, 1] > 0.999).tolist()
    assert measure(grid, boundary_facets(grid, "77")) == pytest.approx(1)
    assert not grid.points[selected_points(grid, "78", None)].any()
    assert not len(grid.boundaries["stray"])


def test_a_second_order_mesh_keeps_its_curves(tmp_path):
    with session() as model:
        model.occ.addDisk(0, 0, 0, 1, 1)
        model.occ.synchronize()
        model.mesh.setTransfiniteCurve(1, 9)
        model.addPhysicalGroup(1, [1], name="rim")
        model.addPhysicalGroup(2, [1])
        model.mesh.generate(2)
        model.mesh.setOrder(2)
        gmsh.write(str(tmp_path / "a.msh"))
    grid = read_grid(tmp_path / "a.msh")
    assert np.hypot(*grid.points[selected_points(grid, "rim", None)].T) == pytest.approx(np.ones(16))
    assert measure(grid, grid.cells) == pytest.approx(8 * np.sin(np.pi / 8))


def extruded(path, beside):
    """A unit cube of prisms, and one of hexahedra or tetrahedra beside it."""
    with session() as model:
        shapes = model.occ
        shapes.fragment([(2, shapes.addRectangle(0, 0, 0, 1, 1))], [(2, shapes.addRectangle(1, 0, 0, 1, 1))])
        shapes.extrude([(2, 1), (2, 2)] if beside == "hexahedra" else [(2, 1)], 0, 0, 1, [2], recombine=True)
        if beside == "tetrahedra":
            shapes.fragment([(3, 1)], [(3, shapes.addBox(1, 0, 0, 1, 1, 1))])
        shapes.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
        if beside == "hexahedra":
            model.mesh.setRecombine(2, 2)
        base = model.getEntitiesInBoundingBox(-1, -1, -0.1, 3, 2, 0.1, 2)
        model.addPhysicalGroup(2, [tag for _, tag in base], name="base")
        model.addPhysicalGroup(3, [tag for _, tag in model.getEntities(3)])
        model.mesh.generate(3)
        gmsh.write(str(path))
    return path


def test_prisms_and_hexahedra_join(tmp_path):
    grid = read_grid(extruded(tmp_path / "a.msh", "hexahedra"))
    assert measure(grid, grid.cells) == pytest.approx(2)
    assert measure(grid, boundary_facets(grid, "base")) == pytest.approx(2)


def test_pyramids_are_refused(tmp_path):
    with pytest.raises(InputError, match="has pyramids"):
        read_grid(extruded(tmp_path / "a.msh", "tetrahedra"))
