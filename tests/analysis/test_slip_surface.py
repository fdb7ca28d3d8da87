"""The slip surface as points, against motions that are known, and against the critical circle of limit equilibrium."""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize
from sites import squares
from verification.plastic import NO_SOFTENING

from frictionfield import load_case, safety
from frictionfield.analysis.strength_reduction.slip_surface import trace
from frictionfield.mesh.grid import Grid

ANY = load_case("embankment")


def band(distance, width):
    """The share of the motion at a distance beyond a surface, and the rate of slip there."""
    return (1 - np.tanh(distance / width)) / 2, np.cosh(distance / width) ** -2


@pytest.mark.parametrize("triangles", [False, True])
def test_a_rotating_mass_gives_its_circle_though_its_middle_hardly_moves(triangles):
    grid, centre, radius, size = squares(40, 30, jitter=0.2), np.array([2.0, 0.1]), 1.6, 0.1
    if triangles:
        grid = Grid(grid.points, np.vstack([grid.cells[:, :3], grid.cells[:, [0, 2, 3]]]))
    arms, middles = (np.linalg.norm(x - centre, axis=1) for x in (grid.points, grid.centroids))
    points = trace(ANY, grid, arms * band(arms - radius, size)[0], band(middles - radius, size)[1])
    assert np.abs(np.linalg.norm(points - centre, axis=1) - radius).max() < size / 2
    assert points[[0, -1], 1] == pytest.approx(0) and abs(np.sign(np.diff(points[:, 0])).sum()) == len(points) - 1


def test_a_wedge_in_3d_gives_points_all_over_its_plane():
    n, size, normal = np.arange(13**3).reshape(13, 13, 13), 1 / 12, np.array([0.6, -0.8, 0.0])
    corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    cells = np.stack([n[i : i + 12, j : j + 12, k : k + 12].ravel() for i, j, k in corners], axis=1)
    grid = Grid(size * np.array(list(product(range(13), repeat=3)), dtype=float), cells)
    points = trace(ANY, grid, band(grid.points @ normal + 0.1, size)[0], band(grid.centroids @ normal + 0.1, size)[1])
    assert np.abs(points @ normal + 0.1).max() < size / 2
    assert 0 <= points.min() and points.max() <= 1
    assert np.ptp(points, axis=0) == pytest.approx([1, 0.75, 1], abs=2 * size)


def test_an_undrained_slope_slides_on_the_critical_circle():
    outline, cohesion, weight = [[0, 0], [50, 0], [50, 5], [32, 5], [20, 15], [0, 15]], 45e3, 2038.7 * 9.81
    ground = shapely.Polygon(outline)

    def arc(centre):
        """With φ = 0 and a face flatter than 53°, the critical circle touches the firm base (Taylor)."""
        return shapely.Point(centre).buffer(centre[1], 256)

    def by_moments(centre):
        mass, slip = ground & arc(centre), ground & arc(centre).exterior
        return cohesion * slip.length * centre[1] / (weight * mass.area * (centre[0] - mass.centroid.x))

    critical = minimize(by_moments, [26, 22], method="Nelder-Mead")
    clay = {"material.friction_angle": 0, "material.dilation_angle": 0, "material.cohesion": cohesion}
    slope = {"geometry.points": outline, "geometry.sides": ["base", "back", "", "", "", "back"]}
    result = safety(load_case("embankment", NO_SOFTENING | clay | slope | {"phase_field.length": 3.0}))
    points, cell = result.surface_points, 1.0
    assert result.factor_of_safety == pytest.approx(critical.fun, rel=0.03)
    assert np.abs(np.linalg.norm(points - critical.x, axis=1) - critical.x[1]).mean() < cell
    assert points[:, 1].min() < cell
    # A circle meets the crest too steeply. Level ground is a principal plane, which a slip line meets at 45°.
    assert np.degrees(np.arctan2(*np.abs(points[4] - points[0])[::-1])) == pytest.approx(45, abs=5)
    assert points[[0, -1], 1] == pytest.approx([15, 5]) and (np.diff(points[:, 0]) > 0).all()


def test_the_skin_of_a_sand_embankment_slides_down_one_of_its_two_faces():
    sand = {"material.cohesion": 0, "material.friction_angle": 35, "phase_field.length": 3.0, "supports.1": None}
    sand |= {"material.dilation_angle": 35, "mesh.cells_per_length": 1}  # Coarse cells leave the skin to slide first.
    both = {"geometry.points": [[-18, 0], [18, 0], [2, 8], [-2, 8]], "geometry.sides": ["base", "", "", ""]}
    result = safety(load_case("embankment", NO_SOFTENING | sand | both))
    assert result.factor_of_safety == pytest.approx(2 * np.tan(np.radians(35)))
    x, y = result.surface_points.T
    np.testing.assert_allclose(abs(x), 18 - 2 * y)
    assert len(set(np.sign(x))) == 1 and (np.diff(y) < 0).all() and np.ptp(y) > 6
