"""Boundaries that are chosen by their position."""

import re
from dataclasses import replace

import numpy as np
import pytest
from meshes import measure
from sites import block, squares

from frictionfield import InputError, run
from frictionfield.mesh.formats.msh import msh_text
from frictionfield.mesh.generators.structured import extrude
from frictionfield.mesh.listing import BY_NODES, Block, Listing
from frictionfield.mesh.zone import Zone
from frictionfield.preprocess.boundaries import with_boundaries
from frictionfield.preprocess.checks import check_grid
from frictionfield.preprocess.meshing import Mesher, load_grid

BOXES = {"base": [[0, -3], [4, -3]], "far": [[3.99, -3.01], [4.01, 0.01]], "wall": [[0, 0], [0, -3]]}
SIDES = [{"name": name, "box": box} for name, box in BOXES.items()]


def rows(facets):
    return sorted(map(sorted, facets.tolist()))


def bare_file(folder):
    grid = squares(8, 6)
    listing = Listing(np.arange(len(grid.points)), grid.points, [Block(BY_NODES[2, 4], grid.cells, ())])
    (folder / "bare.msh").write_text(msh_text(listing))
    return {"mesh.file": str(folder / "bare.msh"), "boundaries": SIDES}


def test_a_box_flat_or_with_a_margin_chooses_a_side():
    named, case = squares(), block("plastic", {"boundaries": SIDES})
    found = with_boundaries(case, replace(named, boundaries={}))
    assert {name: rows(found.boundaries[name]) for name in BOXES} == {
        name: rows(named.boundaries[name]) for name in BOXES
    }
    assert check_grid(case, found) == []


def test_boxes_with_one_name_are_joined_also_in_3d():
    boxes = [{"name": "ends", "box": [[x, -3, 0], [x, 0, 2]]} for x in (0, 4)]
    solid = {"geometry.thickness": 2, "gravity": [0, -10, 0], "loading.direction": [1, 0, 0]}
    grid = with_boundaries(block("plastic", solid | {"boundaries": boxes}), extrude(squares(), 2, 2))
    assert measure(grid, grid.boundaries["ends"]) == pytest.approx(12)


STRIP = [{"name": "strip", "box": [[1.3, -0.01], [3.1, 0.01]]}]


@pytest.mark.parametrize("adapt", [False, True])
def test_a_polygon_is_meshed_to_the_ends_of_a_box(adapt):
    grid = load_grid(block("plastic", {"boundaries": STRIP, "mesh.adapt": adapt}))
    assert measure(grid, grid.boundaries["strip"]) == pytest.approx(1.8)


def test_a_box_that_ends_within_large_facets_warns():
    case = block("plastic", {"boundaries": STRIP})
    (warning,) = check_grid(case, with_boundaries(case, squares()))
    assert "'strip' covers only about 5" in warning


def test_the_groups_last_through_the_refinement_of_a_mesh_file(tmp_path):
    grid = Mesher(block("plastic", bare_file(tmp_path) | {"mesh.adapt": True})).grid(Zone(0.2, 0.3), 0.2)
    assert len(grid.cells) > 200
    assert [measure(grid, grid.boundaries[name]) for name in BOXES] == pytest.approx([4, 3, 3])


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"name": "base", "box": BOXES["base"]}, "boundaries.0.name: the mesh already has a boundary 'base'"),
        ({"name": "a", "box": [[1, -2], [3, -1]]}, "boundaries.0.box: no whole facet of the body's surface"),
        ({"name": "a", "box": [[0, 0]]}, "boundaries.0.box needs two opposite corners"),
        ({"name": "a", "box": [[0, 0, 0], [1, 1, 1]]}, "boundaries.0.box: has 3 components"),
    ],
)
def test_a_bad_box_is_refused(boundary, message):
    with pytest.raises(InputError, match=re.escape(message)):
        with_boundaries(block("plastic", {"boundaries": [boundary]}), squares())


@pytest.mark.parametrize("meshed", [False, True])
def test_a_load_on_a_box_is_carried_and_its_run_resumes(tmp_path, meshed):
    """A weightless block under a surcharge q pushes on a smooth wall with q H ν / (1 - ν)."""
    top = [{"name": "top", "box": [[0, 0], [4, 0]]}]
    changes = bare_file(tmp_path) | {"boundaries": SIDES + top} if meshed else {"boundaries": top}
    changes |= {"water": None, "gravity": None, "material.density": None, "material.saturated_density": None}
    changes |= {"loads": [{"boundary": "top", "pressure": 7e4}], "loading.path": [1e-9], "loading.step": 1e-9}
    run(block("plastic", changes), tmp_path / "run", progress=False)
    summary = run(
        block("plastic", changes | {"loading.path": [1e-9, 2e-9]}), tmp_path / "run", resume=True, progress=False
    )
    assert summary["final_displacement_m"] == pytest.approx(2e-9)
    assert summary["final_force_N"] == pytest.approx(7e4 * 3 * 0.3 / 0.7, rel=1e-4)
