"""The state as Functions, for files, pictures and functionals."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from ufl import Form

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.system import System

NODAL = ("damage", "displacement")
LABELS = ("contact_state",)
"""The outputs that name a state. A cell has the highest of its points', where the others have the mean."""


def _space(system: System, family: str, degree: int, rank: int) -> Any:
    return (fd.FunctionSpace, fd.VectorFunctionSpace, fd.TensorFunctionSpace)[rank](system.domain.mesh, family, degree)


def nodal(system: System, z: Array, name: str) -> fd.Function:
    values = system.rollers.displacements(z)[:, system.equations.columns[name]]
    function = fd.Function(_space(system, "CG", 1, values.ndim - 1), name=name)
    function.dat.data_wo[:] = values
    return function


def output(system: System, name: str) -> fd.Function:
    """One of the law's outputs, in the state that `system` shows."""
    seen = system.equations.response
    rows = seen.space.cell_node_list[: system.domain.mesh.cell_set.size]
    pointwise = seen.shaped(system.equations.outputs[name])[rows]
    values = np.rint(pointwise.max(axis=1)) if name in LABELS else pointwise.mean(axis=1)
    function = fd.Function(space := _space(system, "DG", 0, values.ndim - 1), name=name)
    function.dat.data_wo[space.cell_node_list[: len(rows), 0]] = values
    return function


def output_form(system: System, name: str) -> tuple[Any, Callable[[Any], Form]]:
    """The space of `output`, and the form whose entries are its values."""
    points, value = system.equations.points, getattr(system.equations.answer, system.equations.outputs[name])
    share = fd.Function(fd.FunctionSpace(system.domain.mesh, points.element))
    share.dat.data_wo[:] = 1 / (system.parameters.volumes * points.space.cell_node_list.shape[1])
    return _space(
        system, "DG", 0, len(value.ufl_shape)
    ), lambda test: share * fd.inner(value, test) * system.domain.points
