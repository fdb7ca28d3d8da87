"""The meshes of the built-in specimens."""

import numpy as np
import pytest

from frictionfield import load_case
from frictionfield.preprocess.meshing import load_grid


def test_a_specimen_too_short_for_rows_along_its_band_keeps_its_height():
    sizes = {"geometry.width": "50 mm", "geometry.height": "60 mm", "mesh.cells_per_length": 2}
    grid = load_grid(load_case("biaxial", sizes))
    assert np.ptp(grid.points, axis=0) == pytest.approx([0.05, 0.06])
    assert "uniform squares" in grid.warnings[0]
    chosen = load_grid(load_case("biaxial", sizes | {"mesh.aligned": False}))
    assert np.array_equal(grid.points, chosen.points) and not chosen.warnings
    assert not load_grid(load_case("biaxial", sizes | {"geometry.height": "100 mm"})).warnings
