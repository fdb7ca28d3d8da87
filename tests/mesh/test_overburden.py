"""Vertical integrals and surface patches, against plane geometry."""

import numpy as np
import pytest
import shapely
from meshes import two_blocks
from sites import squares

from frictionfield.mesh.files import read_grid
from frictionfield.mesh.grid import Grid
from frictionfield.mesh.overburden import Overburden
from frictionfield.mesh.patches import Patches
from frictionfield.mesh.topology import surface_facets

KINDS = ["triangles", "quadrilaterals", "tetrahedra", "hexahedra"]


def test_a_line_sums_what_it_crosses_in_each_cell_and_skips_holes():
    whole, random = squares(6, 5, jitter=0.3), np.random.default_rng(1)
    grid = Grid(whole.points, np.delete(whole.cells, [4, 12, 13], axis=0))
    lines = shapely.linestrings(np.stack([grid.centroids, grid.centroids + [0, 9]], axis=1))
    lengths = shapely.length(shapely.intersection(lines[:, None], shapely.polygons(grid.points[grid.cells])))
    above, values = Overburden(grid, grid.centroids, 1), random.random((len(grid.cells), 2))
    assert above(values[:, 0]) == pytest.approx(lengths @ values[:, 0], abs=1e-6)
    assert above.transposed(values) == pytest.approx(lengths.T @ values, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_depth_in_each_kind_of_cell(kind, tmp_path):
    grid = read_grid(two_blocks(tmp_path / "blocks.msh", kind), 1.0, lambda cells: None, split=False)
    heavy = 1.0 + (grid.centroids[:, 0] > 1)
    for up in range(1, grid.dimension):
        assert Overburden(grid, grid.centroids, up)(heavy) == pytest.approx(heavy * (1 - grid.centroids[:, up]))


@pytest.mark.parametrize("kind", KINDS)
def test_patches_meet_archimedes_and_cover_a_strip(kind, tmp_path):
    grid = read_grid(two_blocks(tmp_path / "blocks.msh", kind), 1.0, lambda cells: None, split=False)
    patches = Patches(grid, surface_facets(grid))
    forces = patches.nodal(patches.places[..., [1]] * patches.areas)
    assert forces.sum(axis=0) == pytest.approx([0, 2, 0][: grid.dimension], abs=1e-9)
    top = Patches(grid, grid.boundaries["top"])
    assert (top.within([1.3, 0.4]) * top.areas[..., 1]).sum() == pytest.approx(0.9, rel=5e-3)
