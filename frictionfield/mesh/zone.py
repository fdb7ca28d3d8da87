"""How large the cells of an adapted mesh should be, from place to place."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np

from frictionfield.mesh.topology import Array


@dataclass(frozen=True, eq=False)
class Patch:
    """Cells of `size` within `reach` of any of `points`."""

    size: float
    reach: float
    points: Array

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)


@dataclass(frozen=True)
class Zone:
    """A size that grows from each patch by `growth` per unit of distance, up to `coarsest`."""

    coarsest: float
    growth: float
    patches: tuple[Patch, ...] = ()

    def __call__(self, points: Array, radius: Array | float = 0.0) -> Array:
        """The least size within `radius` of each point."""
        sizes = np.full(len(points), self.coarsest)
        for patch in self.patches:
            gaps = np.maximum(patch.tree.query(points)[0] - patch.reach - radius, 0)
            sizes = np.minimum(sizes, patch.size + self.growth * gaps)
        return sizes

    def moved(self, to: Callable[[Array], Array]) -> Self:
        return replace(self, patches=tuple(replace(patch, points=to(patch.points)) for patch in self.patches))

    def with_patches(self, *patches: Patch) -> Self:
        return replace(self, patches=self.patches + tuple(patch for patch in patches if len(patch.points)))


def descend(bounds: Array, splits: Callable[[Array, float], Any]) -> Iterator[tuple[Array, float]]:
    """Halves a cube round `bounds` wherever `splits(centres, side)` says. Yields the cubes that are left, by size."""
    centres, side = bounds.mean(axis=0)[None], float(np.ptp(bounds, axis=0).max())
    eighths = np.array(list(product((-0.25, 0.25), repeat=bounds.shape[1])))
    while len(centres):
        halved = splits(centres, side)
        yield centres[~halved], side
        centres, side = (centres[halved, None] + side * eighths).reshape(-1, bounds.shape[1]), side / 2
        centres = centres[((bounds[0] < centres + side / 2) & (centres - side / 2 < bounds[1])).all(axis=1)]


def patch_on(distance: Callable[[Array], Array], bounds: Array, size: float, reach: float = 0.0) -> Patch:
    """Cells of `size` within `reach` of where a distance is zero."""
    diagonal = np.sqrt(bounds.shape[1]) / 2

    def near(centres: Array, side: float) -> Any:
        return abs(distance(centres)) <= diagonal * side

    cubes = list(descend(bounds, lambda centres, side: near(centres, side) & (side > size)))
    centres, side = cubes[-1]
    return Patch(size, reach + side / 2, centres[near(centres, side)] if len(centres) else centres)
