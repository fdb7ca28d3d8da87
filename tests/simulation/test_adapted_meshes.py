"""The meshes of `mesh.adapt`, and the cases that it refuses, without solving anything."""

import numpy as np
import pytest
from meshes import measure, two_blocks

from frictionfield import InputError, load_case
from frictionfield.mesh.topology import cell_sizes
from frictionfield.mesh.zone import Patch, Zone
from frictionfield.preprocess.checks import check_grid
from frictionfield.preprocess.meshing import Mesher, load_grid
from frictionfield.preprocess.selection import region_cells

ADAPT = {"mesh.adapt": True, "mesh.aligned": False}


@pytest.mark.parametrize("name", ["slope", "biaxial", "tunnel"])
def test_first_mesh_has_the_body_and_the_groups_of_the_usual_one(name):
    changes = ADAPT if name in ("slope", "biaxial") else {"mesh.adapt": True}
    usual = load_grid(load_case(name, {"mesh.cells_per_length": 1}))
    grid = load_grid(case := load_case(name, changes))
    assert check_grid(case, grid) == [] and grid.boundaries.keys() == usual.boundaries.keys()
    for group, rows in usual.boundaries.items():
        if rows.shape[1] == 1:
            assert grid.points[grid.boundaries[group]] == pytest.approx(usual.points[rows])
        else:
            assert measure(grid, grid.boundaries[group]) == pytest.approx(measure(usual, rows), rel=2e-3)
    for group, cells in usual.regions.items():
        assert measure(grid, grid.cells[grid.regions[group]]) == pytest.approx(measure(usual, usual.cells[cells]))


@pytest.mark.parametrize("from_file", [False, True])
def test_cracks_and_small_regions_are_resolved_before_any_band_is_known(from_file, tmp_path):
    body = {"geometry": {"kind": "polygon", "points": [[0, 0], [2, 0], [2, 1], [0, 1]]}, "mesh.aligned": None}
    body = {"mesh.file": str(two_blocks(tmp_path / "blocks.msh"))} if from_file else body
    regions = [{"centre": [1.5, 0.5], "radius": 0.03}, {"box": [[0.13, 0.13], [0.37, 0.21]]}]
    changes = {"mesh.adapt": True, "phase_field.length": 0.02, "mesh.cells_per_length": 2, "regions": regions}
    case = load_case("biaxial", body | changes | {"cracks": [{"points": [[0.5, 0.6], [0.9, 0.8]]}]})
    grid = Mesher(case).grid(Zone(0.2, 0.3), 0.01)
    along = np.linspace([0.5, 0.6], [0.9, 0.8], 50)
    near = np.linalg.norm(grid.centroids[:, None] - along, axis=2).min(axis=1) < 0.02
    assert cell_sizes(grid)[near].max() < 0.014 and len(grid.cells) < 20_000 / 4
    on_rim = abs(np.linalg.norm(grid.centroids - [1.5, 0.5], axis=1) - 0.03) < 0.005
    assert on_rim.sum() > 10 and cell_sizes(grid)[on_rim].max() < 0.014
    box = measure(grid, grid.cells[region_cells(grid, case.regions[1])])
    assert box == pytest.approx(0.24 * 0.08, rel=0.1 if from_file else 1e-9)  # Gmsh follows its sides.


def test_mirrored_slab_is_fine_at_a_zone_and_at_its_image():
    slab = {"geometry.thickness": 1, "mesh.layers": 2, "mesh.mirror": True, "loading.direction": [0, -1, 0]}
    mesher = Mesher(load_case("footing", {"mesh.adapt": True, "mesh.fine": None} | slab))
    grid = mesher.grid(Zone(0.5, 0.3, (Patch(0.04, 0.3, np.array([[2.0, -2.0]])),)), 0.04)
    for x in 2, 5:
        near = np.linalg.norm(grid.centroids[:, :2] - [x, -2], axis=1) < 0.25
        assert np.median(cell_sizes(grid, extruded=True)[near]) == pytest.approx(0.04, rel=0.15)


def test_limit_on_cells_counts_those_of_a_pass():
    case = load_case("slope", ADAPT | {"mesh.max_cells": 5000, "mesh.cells_per_length": 40})
    assert len(load_grid(case).cells) < 5000
    with pytest.raises(InputError, match="mesh.max_cells"):
        Mesher(case).grid(Zone(1.0, 0.3, (Patch(0.005, 1.0, np.array([[12.0, 5.0]])),)), 0.005)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("slope", {}, "needs mesh.aligned = false"),
        ("long-shear", {}, "does not apply to long-shear"),
        ("biaxial", {"mesh.file": "any.msh", "mesh.split": False}, "always cuts"),
    ],
)
def test_what_cannot_adapt_is_refused(name, changes, cause):
    with pytest.raises(InputError, match=f"mesh.adapt: {cause}"):
        load_case(name, {"mesh.adapt": True} | changes)
