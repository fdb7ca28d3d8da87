"""The user's parameters, as expressions on the run's own mesh, and a guard against their change during a run."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import AdjFloat, annotate_tape
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from frictionfield.adjoint.scalars import converted, scalar_parameter
from frictionfield.discrete.domain import Domain
from frictionfield.discrete.parameters import is_scalar
from frictionfield.errors import InputError

_NOT_VALUES = (ufl.classes.Condition, ufl.classes.MultiIndex, ufl.classes.Label)


def _constants(value: Expr) -> set[fd.Constant]:
    return set(extract_type(value, fd.Constant))


def _unmixed(value: Expr) -> Expr:
    """Replace each Function on a mixed space in an expression by a vector of its parts."""
    mixed = [each for each in extract_coefficients(value) if len(each.function_space()) > 1]
    entries = {
        each: [part[index] for part in each.subfunctions for index in np.ndindex(part.ufl_shape)] for each in mixed
    }
    return ufl.replace(value, {each: ufl.as_vector(parts) for each, parts in entries.items()}) if mixed else value


def _own_scalar(value: Any, domain: Domain) -> fd.Function:
    return converted(value, domain.mesh) if annotate_tape() else scalar_parameter(domain.mesh, "copy", float(value))


def _interpolated(key: str, value: Expr, domain: Domain) -> Expr:
    """Interpolate each part of an expression that lives on another mesh to the material points."""
    meshes = extract_domains(value)
    if all(mesh is domain.mesh for mesh in meshes):
        return value
    if len(meshes) > 1 or isinstance(value, _NOT_VALUES) or value.ufl_free_indices:
        return value._ufl_expr_reconstruct_(*(_interpolated(key, part, domain) for part in value.ufl_operands))
    element = fd.FiniteElement("DG", domain.mesh.ufl_cell(), domain.degree // 2, variant="spectral")
    space = fd.FunctionSpace(domain.mesh, fd.TensorElement(element, value.ufl_shape) if value.ufl_shape else element)
    try:
        return fd.Function(space).interpolate(value)
    except (fd.DofNotDefinedError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"parameters: {key}: its mesh must have the simulation's dimension and cover its body, in metres ({error})"
        ) from None


def _localised(key: str, value: Any, domain: Domain) -> Any:
    if isinstance(value, AdjFloat):
        return _own_scalar(value, domain)
    if not isinstance(value, Expr):
        return value
    value = _unmixed(value)
    scalars = [each for each in extract_coefficients(value) if is_scalar(each)]
    swaps = {each: _own_scalar(each, domain) for each in scalars if each.function_space().mesh() is not domain.mesh}
    # The tape does not replay a Constant, so a later assignment must not reach the run.
    swaps |= {each: fd.Constant(each.values().reshape(each.ufl_shape)) for each in _constants(value)}
    return _interpolated(key, ufl.replace(value, swaps) if swaps else value, domain)


def localised(values: Mapping[str, Any], domain: Domain) -> dict[str, Any]:
    """Move the parameters' values onto the run's own mesh, on the tape if annotation is on. Collective."""
    return {key: _localised(key, value, domain) for key, value in values.items()}


def controls_in(values: Mapping[str, Any]) -> list[Any]:
    """List the Functions and AdjFloats in the parameters, each of which pyadjoint could take as a control."""
    found = [each for value in values.values() if isinstance(value, Expr) for each in extract_coefficients(value)]
    return [*dict.fromkeys(found), *(value for value in values.values() if isinstance(value, AdjFloat))]


def _contents(value: Any) -> Any:
    if is_scalar(value) or isinstance(value, Real):
        return float(value)
    if not isinstance(value, Expr):
        return id(value)
    arrays = [part.data_ro for each in extract_coefficients(value) for part in each.dat]
    return id(value), [hash(each.tobytes()) for each in arrays + [each.values() for each in _constants(value)]]


class Unchanged:
    """The parameters as a run began with them."""

    def __init__(self, values: Mapping[str, Any], domain: Domain) -> None:
        self._domain, self._values = domain, dict(values)  # Holding the values keeps their ids from being used again.
        self._contents = {key: _contents(value) for key, value in values.items()}

    def check(self, values: Mapping[str, Any]) -> None:
        """Raise `InputError` if any parameter has changed since the run began. Collective."""
        before, now = self._contents, {key: _contents(value) for key, value in values.items()}
        mine = [key for key in before | now if before.get(key) != now.get(key)]
        if changed := sorted(set(self._domain.comm.allreduce(mine))):
            raise InputError(
                f"parameters: {', '.join(changed)}: changed after the first step, and a run keeps the values that it "
                "began with. Call reset() to start again; to add a load, give it a stage in [[loads]]"
            )
