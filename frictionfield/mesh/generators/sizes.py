"""How large the cells of a polygon should be, from place to place."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from frictionfield.mesh.generators.structured import Array
from frictionfield.mesh.zone import Zone, descend


@dataclass(frozen=True)
class Sizes:
    """A size that is `finest` inside the boxes, and grows by `growth` per unit of distance from them."""

    finest: float
    growth: float
    boxes: Array
    """Indexed [box, lower or upper corner, axis]."""
    spots: dict[float, Array] = field(default_factory=dict)
    """Places that need smaller cells than the boxes give them, by that size. Cells grow from these too."""
    zone: Zone | None = None
    """Where else an adapted mesh is fine."""

    @cached_property
    def _trees(self) -> dict[float, Any]:
        from scipy.spatial import KDTree

        return {size: KDTree(places) for size, places in self.spots.items()}

    def __call__(self, points: Array) -> Array:
        gaps = points[:, None] - np.clip(points[:, None], self.boxes[:, 0], self.boxes[:, 1])
        sizes = self.finest + self.growth * np.linalg.norm(gaps, axis=2).min(axis=1, initial=np.inf)
        sizes = np.minimum(sizes, self.zone(points)) if self.zone else sizes
        for size, tree in self._trees.items():
            sizes = np.minimum(sizes, size + self.growth * tree.query(points)[0])
        return np.asarray(sizes)

    def doubled(self, extent: float) -> "Sizes":
        zone = self.zone
        if zone:
            patches = tuple(replace(patch, size=2 * patch.size) for patch in zone.patches)
            zone = Zone(2 * zone.coarsest, 2 * zone.growth, patches)
        return replace(self, finest=2 * min(self.finest, extent), growth=2 * self.growth, zone=zone)

    def count(self, body: shapely.Polygon) -> float:
        """About how many cells there will be."""
        total = self._count_round_boxes(body) if len(self.boxes) else 0.0
        if zone := self.zone:
            bounds, count = np.reshape(body.bounds, (2, 2)), 0.0
            for centres, side in descend(bounds, lambda at, side: side > 4 * zone(at, side / 2)):
                count += float(((side / zone(centres[shapely.intersects_xy(body, centres)])) ** 2).sum())
            total = max(total, count * 2 / 3**0.5)
        return total

    def _count_round_boxes(self, body: shapely.Polygon) -> float:
        """About how many pairs of equilateral triangles fill the body, summed over ever wider belts round the boxes."""
        zone = shapely.GeometryCollection([shapely.MultiPoint(box).envelope for box in self.boxes])
        size, covered, total = self.finest, 0.0, 0.0
        while covered < (1 - 1e-6) * body.area:
            reach = (1.1 * size - self.finest) / self.growth
            area = body.intersection(zone.buffer(reach)).area if np.isfinite(reach) else body.area
            total += (area - covered) / size / size
            size, covered = 1.2 * size, area
        return total * 2 / 3**0.5


def stations(size: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Places from 0 to 1 that are close enough to follow a size, given as a share of that range; and it at each."""
    places = np.linspace(0, 1, 3)
    while True:
        sizes = size(places)
        wide = np.diff(places) > np.minimum(sizes[:-1], sizes[1:]) / 2
        if not wide.any():
            return places, sizes
        places = np.sort(np.r_[places, (places[:-1] + places[1:])[wide] / 2])


def divide(size: Callable[[Array], Array], extra: int = 0) -> Array:
    """Places from 0 to 1 that are about a size apart."""
    places, sizes = stations(size)
    cells = np.r_[0, np.cumsum(2 * np.diff(places) / (sizes[:-1] + sizes[1:]))]
    count = max(int(np.ceil(cells[-1] - 0.25)), 1) + extra
    return np.asarray(np.interp(np.linspace(0, cells[-1], count + 1), cells, places))
