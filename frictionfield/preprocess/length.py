"""The regularisation length L of a case that leaves it out, which it may where nothing softens.

Without softening there is no slip band whose width L would set. It then only sets the size of the cells,
h = L / `mesh.cells_per_length`, and the distance over which the mean stress is smoothed.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import shapely

from frictionfield.case.material import PhaseField
from frictionfield.case.schema import Case
from frictionfield.case.shapes import body_shape
from frictionfield.mesh.files import read_grid
from frictionfield.mesh.generators.zoned import as_polygon
from frictionfield.mesh.grid import Grid
from frictionfield.mesh.topology import cell_widths
from frictionfield.preprocess.limits import check_size

PER_FEATURE = 5.0
"""L goes this many times into the smallest feature of a geometry, such as the height of a slope."""
MOST_CELLS = 20_000
"""L is not chosen so small that a uniform mesh at the default L/h would have more cells than this."""
DEFAULT_RESOLUTION = 5.0
"""The default of `mesh.cells_per_length`. L does not follow that key, so that raising it refines the mesh."""
PER_LENGTH = 3.0
"""On a mesh from a file or from Python, L spans this many of its finer cells."""


def _features(case: Case) -> Iterator[tuple[str, float]]:
    """The dimensions of a built-in geometry that can set the size of a mechanism, each with its description."""
    geometry = case.geometry
    if geometry.width and geometry.height:
        yield "half of the specimen's smaller side", min(geometry.width, geometry.height) / 2
        return
    outline = as_polygon(geometry)
    body, corners = body_shape(outline), np.array(outline.points)
    yield "half of the body's smaller side", float(np.ptp(corners, axis=0).min()) / 2
    ends = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    along = ends[:, 1] - ends[:, 0]
    facing_up = along[:, 0] * (-1 if shapely.LinearRing(corners).is_ccw else 1) > 1e-9 * abs(along).max()
    if any(case.gravity or ()):
        yield "the height of the slope", float(np.ptp(ends[facing_up, :, 1]))
        shapes = [
            shapely.Polygon(each.polygon) if each.polygon else shapely.MultiPoint(each.box).envelope
            for each in case.regions
            if (each.dug or each.placed) and (each.polygon or each.box)
        ]
        if not (works := shapely.union_all(shapes).intersection(body)).is_empty:
            yield "the height of the earthworks", works.bounds[3] - works.bounds[1]
    for hole in outline.holes or ():
        yield (
            "the size of a hole",
            2 * hole.radius if hole.radius else float(np.ptp(np.array(hole.points), axis=0).max()),
        )
    loaded = [(load.boundary, load.between) for load in case.loads] + [(case.loading.boundary, None)]
    for name, between in loaded:
        widths = [float(np.hypot(*along[k])) for k, names in enumerate(outline.sides or ()) if name in names]
        widths += [float(np.hypot(*np.ptp(each.box, axis=0)[:2])) for each in case.boundaries if each.name == name]
        yield f"the loaded width of {name!r}", abs(between[1] - between[0]) if between else sum(widths)


def _smallest_feature(case: Case) -> tuple[str, float]:
    return min((each for each in _features(case) if each[1] > 0), key=lambda each: each[1])


def _from_geometry(case: Case) -> float:
    geometry = case.geometry
    if geometry.kind == "cylinder":
        side = (np.pi / 4 * (geometry.width or 0.0) ** 2 * (geometry.height or 0.0) / MOST_CELLS) ** (1 / 3)
    else:
        side = np.sqrt(body_shape(as_polygon(geometry)).area / MOST_CELLS)
    local = case.mesh.adapt or case.mesh.fine  # Then only a part of the mesh is fine.
    return float(max(_smallest_feature(case)[1] / PER_FEATURE, DEFAULT_RESOLUTION * side / (4 if local else 1)))


def _from_mesh(case: Case, grid: Grid) -> float:
    sides = np.ptp(grid.points, axis=0)
    most = sides.min() / (2 * PER_FEATURE) if case.mesh.adapt else sides.max() / 5
    return float(min(PER_LENGTH * np.percentile(cell_widths(grid), 10), most))


def with_length(case: Case, grid: Grid | None = None) -> Case:
    """The case with an L, to three digits, if it has none and there is a geometry or a mesh to choose one from."""
    if case.phase_field.length or not (case.geometry.kind or case.mesh.file or grid):
        return case
    if case.mesh.file and not grid:
        grid = read_grid(case.mesh.file, case.mesh.scale, partial(check_size, case), split=case.mesh.split is not False)
    length = float(f"{_from_mesh(case, grid) if grid and not case.geometry.kind else _from_geometry(case):.3g}")
    given = case.phase_field
    chosen = PhaseField.model_construct(given.model_fields_set - {"length"}, **dict(given) | {"length": length})
    return case.model_copy(update={"phase_field": chosen})


def length_note(case: Case) -> str | None:
    """A sentence that says which L was chosen, or None if the case gives its own."""
    if case.phase_field.gives_length:
        return None
    length, start = case.phase_field.length, "The case gives no phase_field.length, so L ="
    if not case.geometry.kind:
        return f"{start} {length:g} m was chosen from the size of the mesh's cells."
    feature, size = _smallest_feature(case)
    return (
        f"{start} {length:g} m was chosen from {feature}, {size:.3g} m. "
        f"The cells are {length / case.mesh.cells_per_length:.3g} m wide."
    )


def check_chosen_length(case: Case) -> Iterator[str]:
    """Warns if the limit on the number of cells has left the smallest feature of the geometry unresolved."""
    if case.geometry.kind and not case.phase_field.gives_length:
        feature, size = _smallest_feature(case)
        if case.phase_field.length > size / 2:
            yield (
                f"the L that was chosen, {case.phase_field.length:g} m, is large beside {feature}, {size:.3g} m. If "
                f"the ground fails there, give phase_field.length = {size / PER_FEATURE:.2g} with mesh.adapt = true"
            )
