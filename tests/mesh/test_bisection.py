"""Refining any grid, judged by measures that do not rely on the package."""

import numpy as np
import pytest
from meshes import measure, two_blocks

from frictionfield.mesh.bisection import refined
from frictionfield.mesh.files import read_grid
from frictionfield.mesh.soundness import check_cells
from frictionfield.mesh.topology import cell_sizes, surface_facets
from frictionfield.mesh.zone import Patch, Zone


@pytest.mark.parametrize("kind", ["triangles", "quadrilaterals", "mixed", "tetrahedra", "hexahedra"])
def test_refined_grid_is_conforming_and_keeps_its_groups(kind, tmp_path):
    coarse = read_grid(two_blocks(tmp_path / "blocks.msh", kind))
    dimension, size = coarse.dimension, 0.02 if coarse.dimension == 2 else 0.08
    spot = np.array([[1.0, 0.9, 0.3][:dimension]])
    grid = refined(coarse, Zone(1.0, 1.0, (Patch(size, 0.15, spot),)), lambda cells: None)

    assert grid.cells.shape[1] == 2**dimension and (check_cells(grid).cells == grid.cells).all()
    # A hanging node would leave facets inside the body with no twin.
    assert measure(grid, surface_facets(grid)) == pytest.approx({2: 6, 3: 10}[dimension])
    for name, wanted in ("all", 2), ("weak lëns", 1):
        assert measure(grid, grid.cells[grid.regions[name]]) == pytest.approx(wanted)
    assert grid.centroids[grid.regions["weak lëns"], 0].min() > 1
    for name, wanted in ("top", 2), ("bottom", 2), ("joint", 1), ("77", 1):
        assert measure(grid, grid.boundaries[name]) == pytest.approx(wanted)
    assert not grid.points[grid.boundaries["78"]].any() and grid.boundaries["78"].size == 1

    sizes, gaps = cell_sizes(grid), np.linalg.norm(grid.centroids - spot, axis=1)
    assert 0.6 * size < sizes[gaps < 0.15].min() and sizes[gaps < 0.15].max() < 1.2 * size
    assert sizes.max() > 2 * size and len(grid.cells) < 2 / size**dimension / 2


def test_cells_that_are_fine_enough_are_left_alone(tmp_path):
    grid = read_grid(two_blocks(tmp_path / "blocks.msh", "quadrilaterals"))
    assert refined(grid, Zone(0.5, 0.3), lambda cells: None) is grid
