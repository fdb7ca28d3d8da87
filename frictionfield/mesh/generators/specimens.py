"""The meshes of the laboratory specimens."""

from dataclasses import replace

import numpy as np

from frictionfield.case.schema import Case
from frictionfield.mesh.generators.structured import Plan, Spacing, block, graded, uniform
from frictionfield.mesh.grid import Grid


def _core_refinement(case: Case) -> float:
    """How many times thinner than h the row on a band's centre is.

    The damage profile ends in a cusp, and this row resolves the last of the softening. For the curve to converge at
    first order it must shrink as h², but where slip varies along the band a row much under L / 80 stalls the solver.
    """
    if case.geometry.kind == "simple-shear":
        return max(5 * case.mesh.cells_per_length, 2)
    # A free slip plane is never quite along the rows, and the thinner the row, the more pressure that builds in it.
    if case.geometry.kind == "biaxial":
        return float(np.clip(20 / case.mesh.cells_per_length, 1, 16))
    return float(np.clip(80 / case.mesh.cells_per_length, 4, 16))


def band_half_width(case: Case) -> float:
    """With a margin. A complete band reaches 2 L to either side, and a quasi-linear one starts at π L."""
    return case.phase_field.length * (3.3 if case.phase_field.degradation == "quasi-linear" else 2.2)


def _sizes(case: Case) -> tuple[float, float, float]:
    """The specimen's width and height, and the size h of the cells in its band."""
    return case.geometry.width or 0.0, case.geometry.height or 0.0, case.phase_field.length / case.mesh.cells_per_length


def _band_rows(case: Case, reach: float) -> tuple[Spacing, Spacing]:
    """Rows from a band's centre to its edge, and on to `reach`. The first is half of the row on the centre line."""
    _, height, h = _sizes(case)
    core = min(h, reach) / _core_refinement(case)
    width = min(band_half_width(case), reach)
    band = Spacing(((1, core / 2),)) + graded(width - core / 2, 1.6 * core, h, growth=1.6)
    return band, graded(reach - band.length, 1.4 * h, max(height / 12, h), growth=1.4)


def _strip(case: Case, columns: Spacing, left: float) -> Plan:
    height = _sizes(case)[1]
    band, outside = _band_rows(case, height / 2)
    rows = band + outside

    def build() -> Grid:
        y = rows.points()
        return block(columns.points(left)[:, None], np.r_[-y[:0:-1], y[1:]])

    return Plan((2 * rows.count - 1) * columns.count, build)


def simple_shear(case: Case) -> Plan:
    width = _sizes(case)[0]
    return _strip(case, uniform(width, width), -width / 2)


def long_shear(case: Case) -> Plan:
    width, height, h = _sizes(case)
    notch = case.geometry.notch or 0.0
    largest = min(100 * h, height / 8)
    first = min(5 * h, case.phase_field.length / 2, largest)
    return _strip(case, graded(notch, first, largest).reversed() + graded(width - notch, first, largest), 0.0)


def _dip(case: Case) -> float:
    """The angle of a biaxial specimen's band to the horizontal, in radians."""
    return float(np.radians(45 + case.material.band_angle(case.phase_field.law) / 2))


def follows_band(case: Case) -> bool:
    """Whether a biaxial mesh has rows along its band: the case asks for them, and they fit between the platens."""
    width, height, _ = _sizes(case)
    needed = width * np.tan(_dip(case)) + 2 * band_half_width(case) / np.cos(_dip(case))
    return bool(case.mesh.aligned and height > needed)


def biaxial(case: Case) -> Plan:
    """A rectangle with rows of cells along its expected band, or with squares of side h if those rows do not fit."""
    width, height, h = _sizes(case)
    aligned, dip = follows_band(case), _dip(case)
    half = uniform(width / 2, case.phase_field.length if aligned else h)
    columns = half + half
    warning = (
        f"the band, at {np.degrees(dip):.3g}° to the horizontal, comes too near the platens for cells to follow "
        "it, so the mesh is of uniform squares. The platens may steer the band; mesh.aligned = false accepts this mesh"
    )

    def pinned(grid: Grid) -> Grid:
        boundaries = grid.boundaries | {"pin": grid.boundaries["top"][half.count, :1, None]}
        return replace(grid, boundaries=boundaries, warnings=(warning,) * (case.mesh.aligned and not aligned))

    if not aligned:
        rows = uniform(height, h)
        return Plan(
            columns.count * rows.count,
            lambda: pinned(block(columns.points(-width / 2)[:, None], rows.points(-height / 2))),
        )

    band, outside = _band_rows(case, height / 2)

    def build() -> Grid:
        x = columns.points(-width / 2)[:, None]
        centre = x * np.tan(dip) * (1 if case.slip.sense == "sinistral" else -1)
        across = band.points() / np.cos(dip)
        fan = outside.points()[1:] / outside.length
        above = centre + across[-1] + fan * (height / 2 - centre - across[-1])
        below = centre - across[-1] - fan * (height / 2 + centre - across[-1])
        return pinned(block(x, np.hstack([below[:, ::-1], centre + np.r_[-across[:0:-1], across[1:]], above])))

    return Plan((2 * (band.count + outside.count) - 1) * columns.count, build)
