"""The mesh of a cylindrical specimen: hexahedra in a square core and a ring round it."""

import math
from dataclasses import replace

import numpy as np

from frictionfield.case.schema import Case
from frictionfield.mesh.generators.structured import Plan, edges, extrude, numbering, quadrilaterals, uniform
from frictionfield.mesh.grid import Grid

CORE = 0.6
"""Half the core's width, as a share of the radius."""


def _disc(across: int, rings: int) -> Grid:
    """Of area π. Its last ring of points starts on the +x axis."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, across + 1)] * 2, indexing="ij")
    ids = numbering(x)
    # The core's sides bulge, which shares the angle at its corners among the three cells that meet there.
    core = CORE * np.column_stack([(x * (1 - 0.15 * y**2)).ravel(), (y * (1 - 0.15 * x**2)).ravel()])
    border = np.roll(np.r_[ids[-1, :-1], ids[:0:-1, -1], ids[0, :0:-1], ids[:-1, 0]], -across // 2)
    step = 2 * np.pi / len(border)
    angles = step * np.arange(len(border))
    rim = np.sqrt(step / np.sin(step)) * np.column_stack([np.cos(angles), np.sin(angles)])
    ring = np.linspace(core[border], rim, rings + 1)[1:]
    ring_ids = np.vstack([border, len(core) + numbering(ring[..., 0])])
    ring_ids = np.hstack([ring_ids, ring_ids[:, :1]])
    cells = np.vstack([quadrilaterals(ids), quadrilaterals(ring_ids)])
    return Grid(np.vstack([core, ring.reshape(-1, 2)]), cells, {}, {"sides": edges(ring_ids[-1])})


def cylinder(case: Case, h: float | None = None) -> Plan:
    radius, height = (case.geometry.width or 0.0) / 2, case.geometry.height or 0.0
    h = h or case.phase_field.length / case.mesh.cells_per_length
    across, rings = 2 * math.ceil(CORE * radius / h), uniform((1 - CORE) * radius, h).count
    layers = uniform(height, h).count

    def build() -> Grid:
        disc = _disc(across, rings)
        solid = extrude(replace(disc, points=radius * disc.points), height, layers)
        sides, bottom, top = (solid.boundaries[name] for name in ("sides", "back", "front"))
        pin, guide = np.array([[(across + 1) ** 2 // 2]]), disc.boundaries["sides"][:1, :1]
        groups = {"top": top, "bottom": bottom, "sides": sides, "pin": pin, "guide": guide}
        return Grid(solid.points - [0, 0, height / 2], solid.cells, {}, groups)

    return Plan((across**2 + 4 * across * rings) * layers, build)
