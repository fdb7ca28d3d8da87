"""Meshes of polygons, against the areas and lengths of the shapes that were asked for."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from frictionfield import InputError, load_case
from frictionfield.mesh.generators import count_cells, paving
from frictionfield.mesh.soundness import check_cells, corner_volumes
from frictionfield.mesh.topology import surface_facets
from frictionfield.preprocess.case_file import dump_case, override
from frictionfield.preprocess.checks import check_grid
from frictionfield.preprocess.meshing import load_grid
from frictionfield.preprocess.selection import region_cells, selected_points

BLOCK = [[-4, 0], [4, 0], [4, 5], [-4, 5]]
SLOPE = [[20, 20], [84, 20], [84, 40], [67.5, 40], [43, 27.75], [20, 27.75]]
TUNNEL = {"centre": [0, 2.5], "radius": 1}


def polygon(points=BLOCK, h=0.25, **changes):
    tables = {
        "geometry": {"kind": "polygon", "points": points, "sides": [f"side{i}" for i in range(len(points))]},
        "material.fracture_energy": 1e9,
        "phase_field.length": 2 * h,
        "regions": [],
        "mesh": {"cells_per_length": 2},
        "loading": {"boundary": "side2", "direction": [0, -1], "path": [0.1], "step": 0.1},
        "supports": [{"boundary": "side0", "fix": ["x", "y"]}],
    }
    return load_case("simple-shear", tables | {key.replace("__", "."): value for key, value in changes.items()})


def areas(grid):
    return shapely.area(shapely.polygons(grid.points[grid.cells]))


def length(grid, name):
    return shapely.length(shapely.linestrings(grid.points[grid.boundaries[name]])).sum()


def sound(case):
    grid = load_grid(case)
    assert grid.cells.shape[1] == 4 and (check_cells(grid).cells == grid.cells).all()
    return grid


@pytest.mark.parametrize("order", [1, -1])
def test_sides_keep_their_names_in_either_orientation(order):
    points = [[0, 0], [32, 0], [12, 10], [0, 10]][::order]
    case = polygon(points, 0.7, geometry__sides=["a", ["b", "c"], "", "a"])
    grid, sides = sound(case), np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
    assert {name: length(grid, name) for name in grid.boundaries} == pytest.approx(
        {"a": sides[0] + sides[3], "b": sides[1], "c": sides[1]}
    )
    assert areas(grid).sum() == pytest.approx(220)
    assert 0.8 * 0.7 < np.median(areas(grid)) ** 0.5 <= 0.7
    assert np.percentile(corner_volumes(grid).min(axis=0), 2) > 0.6
    assert count_cells(case) == pytest.approx(len(grid.cells), rel=0.2)


def test_holes_are_round_and_named():
    holes = [TUNNEL, {"points": [[2, 1], [3, 1], [3, 2]], "name": "drain"}, {"centre": [-3, 1], "radius": 0.02}]
    grid = sound(polygon(geometry__holes=holes))
    rim = grid.points[np.unique(grid.boundaries["hole"])]
    gaps = np.minimum(abs(np.hypot(*(rim - [0, 2.5]).T) - 1), abs(np.hypot(*(rim - [-3, 1]).T) - 0.02))
    assert gaps.max() < 1e-12
    assert length(grid, "hole") == pytest.approx(2 * np.pi * 1.02, rel=2e-3)
    assert length(grid, "drain") == pytest.approx(2 + 2**0.5)
    assert 39.5 - areas(grid).sum() == pytest.approx(np.pi, rel=0.01)


def test_the_mesh_follows_a_thin_seam_that_overhangs_and_a_lens_across_it():
    shapes = [[[0, 26.5], [99, 26.5], [99, 27], [0, 27]], [[50, 24], [60, 25], [55, 30]]]
    case = polygon(SLOPE, 1.0, regions=[{"polygon": each} for each in shapes], mesh__fine=[[40, 26], [75, 40]])
    grid = sound(case)
    assert [areas(grid)[region_cells(grid, each)].sum() for each in case.regions] == pytest.approx([32, 27.5])
    assert corner_volumes(grid).min() > 0.2


def test_a_layer_typed_to_a_few_digits_meets_the_face_without_slivers():
    case = polygon(SLOPE, 1.0, regions=[{"polygon": [[53.333, 32.916], [84, 33], [84, 40], [67.5, 40]]}])
    assert areas(sound(case)).min() > 0.05


def test_a_polygon_selects_by_centroid_on_other_meshes():
    case = load_case("biaxial", {"mesh.aligned": False, "regions": [{"polygon": [[0, -1], [1, -1], [1, 1], [0, 1]]}]})
    grid = load_grid(case)
    assert (region_cells(grid, case.regions[0]) == np.flatnonzero(grid.centroids[:, 0] > 0)).all()


def test_named_points_become_vertices():
    places = [[0.123, 0], [1.234, 2.345], [-1, 2.5]]
    case = polygon(geometry__holes=[TUNNEL], supports=[{"point": place, "fix": ["x", "y"]} for place in places])
    grid = sound(case)
    assert np.vstack([grid.points[selected_points(grid, None, place)] for place in places]) == pytest.approx(
        np.array(places)
    )
    assert check_grid(case, grid) == []


def test_cells_grow_outside_the_fine_boxes():
    boxes = [[[-4, 0], [-3, 1]], [[4, 5], [3, 4]]]
    case = polygon(h=0.05, mesh__fine=boxes, mesh__growth=0.2)
    grid = sound(case)
    distances = shapely.distance(
        shapely.union_all(shapely.box(*np.reshape(boxes, (2, 4)).T)), shapely.points(grid.centroids)
    )
    ratios = areas(grid) ** 0.5 / (0.05 + 0.2 * distances)
    assert 0.8 < np.median(ratios[distances == 0]) < 1 and 0.7 < np.median(ratios[distances > 1]) < 1.1
    assert count_cells(case) == pytest.approx(len(grid.cells), rel=0.25)


def test_a_mirrored_mesh_is_its_own_image_and_follows_a_lens_on_one_side():
    lens = {"polygon": [[-3, 1], [-2, 1], [-2, 4]]}
    case = polygon(geometry__holes=[TUNNEL], mesh__mirror=True, regions=[lens], mesh__fine=[[-4, 0], [-1, 5]])
    grid = sound(case)
    assert KDTree(grid.centroids).query(grid.centroids * [-1, 1])[0].max() < 1e-12
    assert [length(grid, f"side{i}") for i in range(4)] == pytest.approx([8, 5, 8, 5])
    assert areas(grid)[region_cells(grid, case.regions[0])].sum() == pytest.approx(1.5)
    assert len(surface_facets(grid)) == sum(map(len, grid.boundaries.values()))


def test_thickness_extrudes():
    changes = {"geometry__thickness": 2, "mesh__layers": 3, "loading__direction": [0, -1, 0], "slip": {}}
    case = polygon(h=1, regions=[{"polygon": [[-9, 0], [9, 0], [9, 1], [-9, 1]]}], **changes)
    grid = check_cells(load_grid(case))
    assert len(grid.cells) == 3 * len(grid.boundaries["front"]) and grid.points[:, 2].max() == 2
    assert grid.points[grid.cells[region_cells(grid, case.regions[0])], 1].max() == 1


def test_the_greedy_pairing_of_large_meshes_gives_good_cells_too(monkeypatch):
    monkeypatch.setattr(paving, "MOST_MATCHED", 0)
    grid = sound(polygon(SLOPE, 0.5))
    assert np.percentile(corner_volumes(grid).min(axis=0), 2) > 0.6
    assert areas(grid).sum() == pytest.approx(shapely.Polygon(SLOPE).area)


def star(random, centre, radius, count):
    angles = (np.arange(count) + random.uniform(0, 0.8, count)) * 2 * np.pi / count
    return centre + radius * random.uniform(0.4, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("seed", range(8))
def test_any_shape_at_any_scale_is_filled(seed):
    random = np.random.default_rng(seed)
    size = 10 ** random.uniform(-2, 3)
    centre = size * random.choice([0, 1e3]) * random.normal(size=2)
    points = star(random, centre, size, random.integers(5, 14))
    layers = [star(random, centre + 0.2 * size * random.normal(size=2), size, 5) for _ in range(random.integers(4))]
    holes = [{"centre": centre.tolist(), "radius": size * random.uniform(0.01, 0.15)}] * random.integers(2)
    regions = [{"polygon": layer.tolist()} for layer in layers]
    case = polygon(points.tolist(), size * random.uniform(0.04, 0.3), regions=regions, geometry__holes=holes)
    grid, body = sound(case), shapely.Polygon(points)
    for hole in holes:
        body -= shapely.Point(hole["centre"]).buffer(hole["radius"], 64)
    assert areas(grid).sum() == pytest.approx(body.area, rel=1e-3)
    for layer, region in zip(layers, case.regions, strict=True):
        inside = areas(grid)[region_cells(grid, region)].sum()
        assert inside == pytest.approx((body & shapely.Polygon(layer)).area, abs=3e-3 * body.area)


def test_the_mesh_repeats_and_leaves_a_gmsh_session_alone():
    import gmsh

    first = load_grid(polygon())
    paving._ask_gmsh.cache_clear()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.option.setNumber("Mesh.MeshSizeFactor", 3)
        handler, second = signal.getsignal(signal.SIGINT), load_grid(polygon())
        assert gmsh.model.getCurrent() == "mine" and not gmsh.model.getEntities()
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        gmsh.finalize()
    assert (first.points == second.points).all() and (first.cells == second.cells).all()


def test_the_case_is_written_and_read_back_without_gmsh(tmp_path):
    case = polygon(
        geometry__sides=["", "a", ["a", "b"], "c"], geometry__holes=[TUNNEL], mesh__fine=[[0, 0], ["1 m", 1]]
    )
    (tmp_path / "case.toml").write_text(dump_case(case))
    assert load_case(tmp_path / "case.toml") == case
    assert override(case, {"mesh.file": "mine.msh"}).mesh.fine is None
    script = "import sys, frictionfield; frictionfield.load_case(sys.argv[1]); sys.exit('gmsh' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, tmp_path / "case.toml"], check=True)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"points": [[0, 0], [2, 2], [2, 0], [0, 2]]}, r"geometry.points: .* crosses or touches itself at \(1, 1\)"),
        ({"points": [*BLOCK, BLOCK[0]]}, "closes by itself"),
        ({"points": [[0, 0], [1, 1], [2, 2]]}, "one line"),
        ({"points": [[0, 0, 0], [1, 0, 0], [0, 1, 0]]}, "2 coordinates"),
        ({"geometry__sides": ["a", "b", "c"]}, "geometry.sides has 3 entries, but 4 points"),
        ({"geometry__holes": [{"centre": [9, 9], "radius": 1}]}, "geometry.holes: hole 0 lies outside"),
        ({"geometry__holes": [{"centre": [0, 1], "radius": 1}]}, "hole 0 reaches the outline"),
        ({"geometry__holes": [TUNNEL, {"centre": [1, 2], "radius": 1}]}, "holes 0 and 1 touch"),
        ({"geometry__holes": [{"center": [0, 2], "radius": 1}]}, "holes.0.center: unknown key; did you mean centre"),
        ({"geometry__holes": TUNNEL}, r"headed \[\[geometry.holes\]\]"),
        ({"geometry__sides": ["a", "back", "", ""], "geometry__thickness": 1}, "a face named 'back'"),
        ({"points": SLOPE, "mesh__mirror": True}, "not symmetric about x = 52"),
        ({"geometry__holes": [{"centre": [1, 2], "radius": 1}], "mesh__mirror": True}, "not symmetric about x = 0"),
        ({"mesh__fine": [[10, 10], [11, 11]]}, "mesh.fine: box 0 lies outside"),
        ({"mesh__fine": [[0, 0], [1, 1], [2, 2]]}, "two opposite corners"),
        ({"h": 1e-4}, "mesh.max_cells"),
        ({"h": 1e-200}, "mesh.max_cells"),
        ({"regions": [{"polygon": [[10, 10], [11, 10], [11, 11]]}]}, "regions.0: lies outside the body"),
        ({"supports": [{"point": [9, 9], "fix": "x"}]}, "is not a vertex"),
    ],
)
def test_bad_shapes_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        case = polygon(**changes)
        check_grid(case, load_grid(case))


@pytest.mark.parametrize("h", [0.02, 0.004])
def test_a_cylinder_has_the_circles_area_and_points_to_hold_it(h):
    case = polygon(
        h=h,
        geometry={"kind": "cylinder", "width": 0.05, "height": 0.1},
        slip={},
        loading={"boundary": "top", "direction": [0, 0, -1], "path": [0.01], "step": 0.01},
        supports=[{"boundary": name, "fix": list(fix)} for name, fix in dict(bottom="z", pin="xy", guide="y").items()],
    )
    grid = load_grid(case)
    check_grid(case, grid)
    assert (check_cells(grid).cells == grid.cells).all() and corner_volumes(grid).min() > 0.7
    assert count_cells(case) == len(grid.cells)
    assert shapely.area(shapely.polygons(grid.points[grid.boundaries["top"]])).sum() == pytest.approx(np.pi * 0.025**2)
    assert len(surface_facets(grid)) == sum(len(grid.boundaries[name]) for name in ("top", "bottom", "sides"))
    assert grid.points[grid.boundaries["pin"].item()] == pytest.approx([0, 0, -0.05])
    assert grid.points[grid.boundaries["guide"].item()] == pytest.approx([0.025, 0, -0.05], rel=0.06)
