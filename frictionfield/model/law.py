"""What every law gives the rest of the package. Nothing outside a law's own file names its history or its fields."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ufl import Form, Measure, grad, sym
from ufl.core.expr import Expr

from frictionfield.case.schema import Case
from frictionfield.mesh.grid import Grid

Array = NDArray[np.float64]
Named = SimpleNamespace
"""UFL expressions by name. `z` has `displacement`, `strain` and the `nodal` fields; `at`, history and parameters."""
SCALAR, VECTOR, SYMMETRIC = range(3)
INTACT, STICK, SLIP, OPEN = range(4)
"""The values of the output `contact_state`."""


@dataclass(frozen=True)
class Setting:
    """What the discretisation gives a law."""

    constant: Callable[[Any], Expr]
    """Makes a number into an expression, so that cases with other numbers share their compiled kernels."""
    points: Measure
    """Its quadrature points are the material points."""
    exact: Measure
    gradient: Callable[[Expr], Expr]
    weight: Expr
    """With these two, a uniform stress balances on a distorted hexahedron with one point: the cell's mean gradient,
    and the cell's volume over its point's. On other cells they are the plain gradient and 1."""
    turning: Expr
    """1 in a step that reverses the loading or starts a stage."""
    breaking: Expr
    """1 when the history is updated after a step in which damage grew."""
    doubt: Expr
    """The error in stress that the solver wants `Law.damping` to allow for."""
    reduction: Expr
    """What the strength is divided by, in a search for the factor of safety. Otherwise it is 1."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """The functions that the user has passed to `Simulation`, by their argument's name."""


@dataclass(frozen=True)
class Dissipation:
    """The energy that a step spends, per unit volume at each point."""

    kept: Array
    """What the next step needs of this one, to integrate by the trapezoidal rule."""
    friction: Array
    fracture: Array | None = None
    """None if the fracture energy is the law's `field_energy`."""


class Law(ABC):
    """A load step, as one residual and one update. The solve, its tangent and its adjoint all derive from them."""

    nodal: tuple[str, ...] = ("damage",)
    """The scalar fields that are solved for beside the displacement. `damage` is bounded, and never falls."""
    history: Mapping[str, int]
    """What a point carries from one converged step to the next, with the rank of each."""
    parameters: Mapping[str, int]
    """What a point knows beside its elasticity, density and initial stress: `material` keys, and what `start` gives."""
    carried: Mapping[str, int]
    """The part of the response that `update` needs. It includes `stress`."""
    reported: Mapping[str, int]
    """The rest of the response. It includes `stored_energy`, the share `g` that is intact, and the ductility `m`."""
    outputs: Mapping[str, str]
    """The cell fields of a frame, each with its name in the response."""
    kept: int
    """The columns of `Dissipation.kept`."""

    weighted: tuple[str, ...] = ()
    """The `nodal` fields that have `field_work`."""
    lagged: tuple[str, ...] = ()
    """Scalars of the history that are averaged over the distance `reach` after each update."""
    reach = 0.0
    planes: str | None = None
    """The name in the history of the slip plane's normal, if points have one."""
    least_m = 0.0
    """The m below which L is past its bound."""
    refuses = True
    """Whether that is an input error in the initial state, and not only a warning."""
    convex = False
    """Whether the displacement minimises a convex energy while the `nodal` fields are held. It decides the solver."""

    def __init__(self, case: Case, setting: Setting) -> None:
        self.case, self.setting = case, setting
        self.length = setting.constant(case.phase_field.length)

    def strain(self, displacement: Expr) -> Expr:
        """`respond` must take it from `z.strain`, which leaves out what came before the point's cell was placed."""
        return sym(grad(displacement))

    @abstractmethod
    def start(self, grid: Grid) -> tuple[Array, dict[str, Any]]:
        """The first damage at the grid's points, and in its cells each history or parameter that is not 0."""

    @abstractmethod
    def respond(self, z: Named, at: Named) -> Any:
        """A point's answer, with an attribute for each name in `carried` and `reported`."""

    @abstractmethod
    def work(self, response: Any, test: Named) -> Expr:
        """The point's share of the residual, per unit volume."""

    @abstractmethod
    def field_energy(self, z: Named, at: Named, cell: Named) -> Form:
        """Of the `nodal` fields. Its derivative joins the residual. `cell` is `at` for the exact measure."""

    def field_work(self, response: Any, field: Expr, test: Expr) -> Expr:
        """More of a `weighted` field's equation: symmetric and linear in it and its test, for a given response."""
        raise NotImplementedError

    @abstractmethod
    def hourglass(self, z: Named, cell: Named) -> Expr:
        """A stress whose work, less that at the cell's one point, resists the modes that the point cannot see."""

    @abstractmethod
    def damage_cost(self, at: Named) -> Expr:
        """A typical force on d, per unit volume, and 0 where nothing breaks. Errors in d are measured against it."""

    @abstractmethod
    def update(self, at: Named, seen: Named) -> Mapping[str, Expr]:
        """The history after a converged step whose `carried` response was `seen`."""

    @abstractmethod
    def dissipation(self, seen: Any, before: Array) -> Dissipation:
        """Of a converged step. `seen[name]` is an array of its response, and `before` is what the last step kept."""

    @abstractmethod
    def damping(self, response: Any, last: Named, at: Named, trial: Named, test: Named) -> Expr:
        """Stiffens the points where Newton's method would overshoot. It is 0 if `last` is z, and there is no doubt."""


def law_of(case: Case, setting: Setting) -> Law:
    """The `LAW` of the module that `phase_field.law` names."""
    law: Law = import_module(f"{__package__}.{case.phase_field.law.replace('-', '_')}").LAW(case, setting)
    return law
