"""The state as Functions, for files and pictures."""

import firedrake as fd
import numpy as np

from frictionfield.discrete.state import State
from frictionfield.discrete.system import System

NODAL = ("damage", "displacement")


def nodal(system: System, state: State, name: str) -> fd.Function:
    mesh, values = system.domain.mesh, state.z[:, system.equations.columns[name]]
    space = fd.VectorFunctionSpace(mesh, "CG", 1) if values.ndim == 2 else fd.FunctionSpace(mesh, "CG", 1)
    function = fd.Function(space, name=name)
    function.dat.data_wo[:] = values
    return function


def cellwise(system: System) -> dict[str, fd.Function]:
    """The law's outputs in the state that `system` shows: means over a cell's points, but its highest contact state."""
    seen, mesh = system.equations.response, system.domain.mesh
    rows, functions = seen.space.cell_node_list[: mesh.cell_set.size], {}
    for name, source in system.law.outputs.items():
        pointwise = seen.shaped(source)[rows]
        values = np.rint(pointwise.max(axis=1)) if name == "contact_state" else pointwise.mean(axis=1)
        space = (fd.FunctionSpace, fd.VectorFunctionSpace, fd.TensorFunctionSpace)[values.ndim - 1](mesh, "DG", 0)
        functions[name] = fd.Function(space, name=name)
        functions[name].dat.data_wo[space.cell_node_list[: len(rows), 0]] = values
    return functions
