"""Graded lines of points, and the structured meshes made from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from frictionfield.mesh.grid import Grid, Indices

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Plan:
    """A mesh that has been counted but not yet made."""

    cells: int
    build: Callable[[], Grid]


@dataclass(frozen=True)
class Spacing:
    """Cells along a line, as runs of (count, size), so that they can be counted without being made."""

    runs: tuple[tuple[int, float], ...]

    @property
    def count(self) -> int:
        return sum(count for count, _ in self.runs)

    @property
    def length(self) -> float:
        return sum(count * size for count, size in self.runs)

    def __add__(self, other: "Spacing") -> "Spacing":
        return Spacing(self.runs + other.runs)

    def reversed(self) -> "Spacing":
        return Spacing(self.runs[::-1])

    def points(self, start: float = 0.0) -> Array:
        counts, sizes = zip(*self.runs, strict=True)
        return start + np.r_[0.0, np.cumsum(np.repeat(sizes, counts))]


def uniform(length: float, size: float) -> Spacing:
    """Equal cells no larger than `size`."""
    count = int(np.ceil(length / size * (1 - 1e-9)))
    return Spacing(((count, length / count),) if count > 0 else ())


def graded(length: float, first: float, largest: float, growth: float = 1.3) -> Spacing:
    """Cells that grow from `first` to `largest`, and then stay there."""
    sizes: list[float] = []
    while first < largest and sum(sizes) < length:
        sizes.append(first)
        first *= growth
    if sizes and length - sum(sizes) < largest:
        return Spacing(tuple((1, size * length / sum(sizes)) for size in sizes))
    return Spacing(tuple((1, size) for size in sizes)) + uniform(length - sum(sizes), largest)


def numbering(x: Array) -> Indices:
    return np.arange(x.size).reshape(x.shape)


def quadrilaterals(numbers: Indices) -> Indices:
    """The cells of a block whose point numbers are indexed [column, row]."""
    corners = numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]
    return np.stack([corner.ravel() for corner in corners], axis=1)


def edges(line: Indices) -> Indices:
    return np.stack([line[:-1], line[1:]], axis=1)


def block(x: Array, y: Array) -> Grid:
    """A four-sided block from coordinates indexed [column, row]."""
    x, y = np.broadcast_arrays(x, y)
    numbers = numbering(x)
    sides = {"left": numbers[0], "right": numbers[-1], "bottom": numbers[:, 0], "top": numbers[:, -1]}
    boundaries = {name: edges(line) for name, line in sides.items()}
    return Grid(np.stack([x.ravel(), y.ravel()], axis=1), quadrilaterals(numbers), {}, boundaries)


def extrude(grid: Grid, thickness: float, layers: int) -> Grid:
    """A slab of hexahedra along z, which keeps the groups and gains the boundaries `back` (z = 0) and `front`."""
    count = len(grid.points)

    def sweep(rows: Indices, upper: Indices) -> Indices:
        return np.vstack([np.hstack([rows + k * count, upper + (k + 1) * count]) for k in range(layers)])

    levels = np.linspace(0, thickness, layers + 1)
    points = np.vstack([np.column_stack([grid.points, np.full(count, z)]) for z in levels])
    boundaries = {name: sweep(rows, rows[:, ::-1]) for name, rows in grid.boundaries.items()}
    boundaries |= {"back": grid.cells, "front": grid.cells + layers * count}
    offsets = len(grid.cells) * np.arange(layers)[:, None]
    regions = {name: (cells + offsets).ravel() for name, cells in grid.regions.items()}
    return Grid(points, sweep(grid.cells, grid.cells), regions, boundaries, grid.warnings)
