"""Measured curves in the terms of a case: its unit of force, a pressure, and a loading path."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from frictionfield.case.schema import Case
from frictionfield.errors import InputError
from frictionfield.lab.curves import PRESSURE_TOLERANCE, MeasuredCurve, read_curve
from frictionfield.output.folder import CASE, CURVE
from frictionfield.problem.case_file import load_case, override
from frictionfield.problem.meshing import load_grid
from frictionfield.problem.selection import boundary_facets

Array = NDArray[np.float64]
_OWN_COLUMNS = ("displacement_m", "force_N")


@dataclass(frozen=True)
class Experiment:
    """One test, with its rows in the order of time. SI units; in 2D the force is per metre of thickness."""

    name: str
    displacement: Array
    force: Array
    pressure: float
    reading: str = "as given"
    """How the file was understood, for the user to check."""

    def __post_init__(self) -> None:
        x, y = (np.asarray(values, dtype=float) for values in (self.displacement, self.force))
        if x.ndim != 1 or x.shape != y.shape or len(x) < 3 or not (np.isfinite([x, y]).all() and x.any() and y.any()):
            raise InputError(f"{self.name}: needs 3 or more finite displacements, a force for each, and not all zero")
        object.__setattr__(self, "displacement", x)
        object.__setattr__(self, "force", y)

    def legs(self) -> list[tuple[slice, float]]:
        """The rows of each branch of loading or unloading, and the displacement at which it ends.

        A reversal must stand clear of the noise in the displacement.
        """
        u = np.r_[0.0, self.displacement]
        noise = np.median(np.abs(np.diff(u, 2))) / (0.6745 * np.sqrt(6))
        clear = np.clip(10 * noise, 0.002 * np.ptp(u), 0.05 * np.ptp(u))
        heading, furthest, ends = np.sign(u[np.argmax(np.abs(u) > clear)]), 0, [0]
        for row, value in enumerate(u):
            if heading * (value - u[furthest]) >= 0:
                furthest = row
            elif heading * (u[furthest] - value) > clear:
                ends.append(furthest)
                heading, furthest = -heading, row
        rows = pairwise([*ends, len(u) - 1])
        return [(slice(*pair), float(u[end])) for pair, end in zip(rows, [*ends[1:], furthest], strict=True)]

    def case(self, case: Case) -> Case:
        """The case that repeats this test. A test under displacement control jumps where the body snaps."""
        path = [end for _, end in self.legs()]
        try:
            return override(case, {"loading.pressure": self.pressure, "loading.path": path, "loading.snaps": "jump"})
        except InputError as error:
            raise InputError(f"{self.name}, at {self.pressure / 1e3:g} kPa: {error}") from None


def _loaded_area(case: Case, path: Path) -> float:
    """In 2D, a length."""
    if case.loading.boundary is None:
        raise InputError(f"{path}: holds a stress, but loading.point has no area for it to act on. Give a force")
    grid = load_grid(case)
    corners = grid.points[boundary_facets(grid, case.loading.boundary)]
    sides = corners[:, 1:] - corners[:, :1]
    if case.dimension == 2:
        return float(np.linalg.norm(sides, axis=2).sum())
    return float(np.linalg.norm(np.cross(sides[:, :-1], sides[:, 1:]), axis=2).sum() / 2)


def _conversion(case: Case, path: Path, curve: MeasuredCurve, thickness: float | None) -> tuple[float, str]:
    """The factor from the file's load to the case's force, and that in words."""
    flat = case.dimension == 2
    if curve.quantity == "stress":
        area = _loaded_area(case, path)
        return area, f"times the loaded {f'length of {area:.5g} m' if flat else f'area of {area:.5g} m²'}"
    if curve.columns == _OWN_COLUMNS or curve.per_metre == flat:
        return 1.0, "per metre of thickness" if flat else "as the whole force"
    if thickness is None:
        problem = "a whole force, but a 2D case's is per metre" if flat else "per metre, but the case is 3D"
        raise InputError(f"{path}: {curve.columns[1]!r} is {problem}. Give the specimen's --thickness")
    return 1 / thickness if flat else thickness, f"{'over' if flat else 'times'} --thickness {thickness:g} m"


def _run_of(case: Case, path: Path, curve: MeasuredCurve) -> Case | None:
    """The case of the run that wrote this curve, if it is still beside it."""
    if path.name != CURVE or curve.columns != _OWN_COLUMNS or not path.with_name(CASE).is_file():
        return None
    source = load_case(path.with_name(CASE))
    if source.dimension != case.dimension:
        raise InputError(f"{path}: is from a {source.dimension}D run, and the case is {case.dimension}D")
    return source


def read_experiments(
    case: Case, files: Sequence[str | Path], pressures: Sequence[float] = (), thickness: float | None = None
) -> list[Experiment]:
    """`pressures` has one for each file, or none. `thickness` converts between N and N/m."""
    if len(pressures) not in (0, len(files)):
        raise InputError(f"--pressure: give one for each --data file, in order ({len(files)}, not {len(pressures)})")
    if thickness is not None and not 0 < thickness < np.inf:
        raise InputError("--thickness: must be positive")
    experiments: list[Experiment] = []
    for number, path in enumerate(Path(file).expanduser() for file in files):
        if any(path.resolve() == Path(earlier.name).resolve() for earlier in experiments):
            raise InputError(f"--data {path}: is given twice")
        curve = read_curve(path)
        source = _run_of(case, path, curve)
        pressure, origin = (source.loading.pressure, "the case.toml beside it") if source else (curve.pressure, "it")
        if len(pressures):
            if pressure is not None and abs(pressures[number] - pressure) > PRESSURE_TOLERANCE * pressure:
                raise InputError(f"{path}: --pressure is {pressures[number]:g} Pa, but {origin} says {pressure:g} Pa")
            pressure, origin = pressures[number], "--pressure"
        elif pressure is None:
            if len(files) > 1:
                raise InputError(f"{path}: gives no pressure. Add a column for it, or a --pressure for each file")
            pressure, origin = case.loading.pressure, "the case"
        factor, how = _conversion(case, path, curve, thickness)
        reading = f"{curve.columns[1]!r}, {how}, against {curve.columns[0]!r}; {pressure / 1e3:g} kPa, from "
        reading += "its own column" if origin == "it" else origin
        experiments.append(Experiment(str(path), curve.displacement, factor * curve.load, pressure, reading))
        if source and source.loading.snaps == "trace" and len(experiments[-1].legs()) > len(source.loading.path):
            raise InputError(f'{path}: traces a snap-back, which would be read as unloading. Use loading.snaps="jump"')
    if thickness is not None and not any("--thickness" in each.reading for each in experiments):
        raise InputError(
            "--thickness: no curve needs it. The columns displacement_m and force_N are read as a run's own, "
            "which in 2D are per metre; head a laboratory's whole force 'force (N)'"
        )
    return experiments
