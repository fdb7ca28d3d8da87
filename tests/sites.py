"""A block of ground, 4 m wide and 3 m deep, with its surface at y = 0."""

import numpy as np
import pytest

from frictionfield import Simulation
from frictionfield.case.schema import Case
from frictionfield.mesh.grid import Grid
from frictionfield.preprocess.case_file import override
from frictionfield.simulation.api import engine_of

G, WATER, DRY, WET = 10.0, 1e4, 1.7e4, 2e4
"""Gravity, and the unit weights."""
YOUNG, POISSON = 3e7, 0.3
OEDOMETRIC = YOUNG * (1 - POISSON) / ((1 + POISSON) * (1 - 2 * POISSON))
both_laws = pytest.mark.parametrize("law", ["fei-choo", "plastic"])

BLOCK = {
    "gravity": [0, -G],
    "material": {
        "youngs_modulus": YOUNG,
        "poisson_ratio": POISSON,
        "density": DRY / G,
        "saturated_density": WET / G,
        "cohesion": 1e5,
        "friction_angle": 30,
        "residual_friction_angle": 30,
        "fracture_energy": 1e4,
    },
    "water": {"table": -1, "unit_weight": WATER},
    "phase_field": {"length": 1},
    "geometry": {
        "kind": "polygon",
        "points": [[0, -3], [4, -3], [4, 0], [0, 0]],
        "sides": ["base", "far", "ground", "wall"],
    },
    "mesh": {"cells_per_length": 2},
    "loading": {"boundary": "wall", "direction": [1, 0], "path": [1e-4], "step": 1e-4},
    "supports": [
        {"boundary": "base", "fix": ["y"]},
        {"boundary": "far", "fix": ["x"]},
        {"boundary": "wall", "fix": ["x"]},
    ],
    "solver": {"tolerance": 1e-8},
}
EVERYTHING = {
    "material.k0": 0.6,
    "material.pore_pressure_ratio": 0,
    "material.pore_pressure": 0,
    "material.cohesion_gradient": 0,
    "regions": [{"box": [[0, -0.5], [4, 0]], "placed": 2}],
    "seismic": {"coefficient": [0, 0], "stage": 3},
}
"""Cases with these keys share their compiled kernels."""


def block(law, changes=None):
    return override(Case.model_validate(BLOCK), {"phase_field.law": law} | (changes or {}))


def squares(columns=4, rows=6, jitter=0.0):
    """The block's mesh. `jitter` moves the inner points by up to this share of a cell."""
    x, y = np.meshgrid(np.linspace(0, 4, columns + 1), np.linspace(-3, 0, rows + 1), indexing="ij")
    points, n = np.stack([x, y], axis=-1), np.arange(x.size).reshape(x.shape)
    shifts = np.random.default_rng(0).uniform(-jitter, jitter, points.shape) * [4 / columns, 3 / rows]
    points[1:-1, 1:-1] += shifts[1:-1, 1:-1]
    cells = np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=-1).reshape(-1, 4)
    lines = {"base": n[:, 0], "ground": n[:, -1], "wall": n[0], "far": n[-1]}
    return Grid(points.reshape(-1, 2), cells, {}, {k: np.column_stack([v[:-1], v[1:]]) for k, v in lines.items()})


def site(law, changes=None, grid=None):
    return Simulation(block(law, changes), mesh=grid or squares())


def in_cells(simulation, name):
    """The cells' centres, and a field in them."""
    domain, field = engine_of(simulation).domain, simulation.fields()[name]
    rows = field.function_space().cell_node_list[: len(domain.cell_ids), 0]
    return *domain.grid.centroids[domain.cell_ids].T, field.dat.data_ro[rows]


def settlement(simulation, y):
    """Of the nodes at a height."""
    level = np.isclose(simulation.mesh.coordinates.dat.data_ro[:, 1], y)
    return -simulation.displacement.dat.data_ro[level, 1]


def effective(y, table, top=0.0):
    """The vertical effective stress under level ground."""
    table = min(table, top)
    return DRY * (top - np.maximum(y, table)) + (WET - WATER) * np.maximum(table - y, 0)
