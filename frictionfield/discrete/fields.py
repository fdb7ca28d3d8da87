"""The state as Functions, for files and pictures."""

import firedrake as fd
import numpy as np

from frictionfield.discrete.quadrature import symmetric_pairs
from frictionfield.discrete.state import State
from frictionfield.discrete.system import System

INTACT, STICK, SLIP, OPEN = range(4)
NODAL: dict[str, slice | int] = {"damage": -1, "displacement": slice(0, -1)}
"""Columns of z."""


def nodal(system: System, state: State, name: str) -> fd.Function:
    mesh, values = system.domain.mesh, state.z[:, NODAL[name]]
    space = fd.VectorFunctionSpace(mesh, "CG", 1) if values.ndim == 2 else fd.FunctionSpace(mesh, "CG", 1)
    function = fd.Function(space, name=name)
    function.dat.data_wo[:] = values
    return function


def cellwise(system: System) -> dict[str, fd.Function]:
    """Of the state that `system` shows: the mean over each cell's points, and their most advanced contact state."""
    seen, mesh, dimension = system.equations.response, system.domain.mesh, system.domain.dimension
    stress = np.empty((len(seen["g"]), dimension, dimension))
    for column, (i, j) in enumerate(symmetric_pairs(dimension)):
        stress[:, i, j] = stress[:, j, i] = seen["stress"][:, column]
    slipping = np.linalg.norm(seen["friction"], axis=1) >= 0.99 * seen["friction_limit"]
    states = [seen["damage"] <= 0, seen["is_open"] > 0.5, slipping]
    values = {
        "stress": stress,
        "slip": (1 - seen["g"])[:, None] * seen["slip"],
        "slip_normal": system.equations.points["normal"],
        "degradation": seen["g"],
        "contact_state": np.select(states, [INTACT, OPEN, SLIP], STICK),
    }
    rows, functions = seen.space.cell_node_list[: mesh.cell_set.size], {}
    for name, pointwise in values.items():
        space = (fd.FunctionSpace, fd.VectorFunctionSpace, fd.TensorFunctionSpace)[pointwise.ndim - 1](mesh, "DG", 0)
        functions[name] = fd.Function(space, name=name)
        reduce = np.max if name == "contact_state" else np.mean
        functions[name].dat.data_wo[space.cell_node_list[: len(rows), 0]] = reduce(pointwise[rows], axis=1)
    return functions
