"""What a cell is made of, and when it is placed or dug out, are stated apart and do not cancel each other."""

from itertools import permutations

import numpy as np
import pytest
from sites import block, squares

from frictionfield import InputError
from frictionfield.mesh.generators.structured import extrude
from frictionfield.preprocess.checks import check_grid
from frictionfield.preprocess.selection import breakable_cells, cell_materials
from frictionfield.preprocess.stages import Earthworks

SOLID = {"geometry.thickness": 1, "gravity": [0, -10, 0], "loading.direction": [1, 0, 0]}


def area(left, bottom, right, top):
    return {"polygon": [[left, bottom], [right, bottom], [right, top], [left, top]]}


LAYER = area(-1, -2, 5, -0.5) | {"material": {"cohesion": 5e4}}
PIT = area(2, -1, 4, 0) | {"dug": 3}
FILL = area(1, -1.5, 3, 0) | {"placed": 2}


@pytest.mark.parametrize("solid", [False, True])
@pytest.mark.parametrize("elastic", [False, True])
def test_a_layer_a_fill_and_a_pit_mean_the_same_in_any_order(solid, elastic):
    grid = extrude(squares(), 1, 2) if solid else squares()
    x, y = grid.centroids.T[:2]
    in_layer = (-2 < y) & (y < -0.5)
    for regions in permutations([LAYER | {"elastic": elastic}, PIT, FILL]):
        case = block("plastic", {"regions": list(regions)} | (SOLID if solid else {}))
        works, (materials, which) = Earthworks(case, grid), cell_materials(case, grid)
        assert works.dug.tolist() == np.where((x > 2) & (y > -1), 3, np.inf).tolist()
        assert works.placed.tolist() == np.where((abs(x - 2) < 1) & (y > -1.5), 2, 0).tolist()
        assert [materials[k].cohesion for k in which] == np.where(in_layer, 5e4, 1e5).tolist()
        assert breakable_cells(case, grid).tolist() == (~(in_layer & elastic)).tolist()


def warnings(*regions):
    return check_grid(block("plastic", {"regions": list(regions)}), squares())


def test_a_pit_inside_a_later_layer_draws_no_warning():
    assert warnings(PIT, area(-1, -2, 5, 1) | {"material": {"cohesion": 5e4}}) == []


def test_a_pit_that_is_filled_again_is_refused_by_name():
    with pytest.raises(InputError, match=r"regions.1 \(bank\): is placed in stage 4 where regions.0 \(cut\) is dug"):
        warnings(PIT | {"name": "cut"}, FILL | {"name": "bank", "placed": 4})


def test_what_a_later_region_does_replace_is_reported():
    (stage,) = warnings(PIT | {"material": {"cohesion": 5e4}}, area(2, -2, 4, 0) | {"dug": 4})
    assert "regions.0: its `dug` has no effect" in stage
    (crossed,) = warnings(area(1, -3, 2, 0) | {"elastic": True, "name": "pile"}, LAYER)
    assert "regions.1 crosses the elastic regions.0 (pile)" in crossed
    assert warnings(area(-1, -3, 5, 0) | {"elastic": True}, LAYER) == []
