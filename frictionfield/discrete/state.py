"""A converged state, and what defines the step to it."""

from dataclasses import dataclass, field
from typing import Literal

from frictionfield.discrete.assembly import Array


@dataclass(frozen=True)
class Control:
    """What a step prescribes. The load follows from it.

    `phase` 0 settles the initial state, the next ones ramp the stages, and the last is the main loading. In a stage,
    the "displacement" is the share of the stage's loads that has been applied.
    """

    phase: int
    quantity: Literal["displacement", "damage"]
    target: float
    turning: bool = False
    """Whether the step reverses the loading or starts a phase."""
    gauge: Array | None = field(default=None, compare=False, repr=False)
    """In a strength reduction, the weights whose product with a change in z is the measure of displacement."""


@dataclass(frozen=True, eq=False)
class State:
    """The immutable result of a converged load step. Its arrays hold this rank's nodes or material points."""

    control: Control
    z: Array
    """The displacement and the law's nodal fields."""
    history: Array
    """The internal variables at the end of the step."""
    start_history: Array
    """The internal variables at the start of the step. With z, they give the stress that is in equilibrium."""
    dissipation_terms: Array
    """The values that the law keeps to integrate its dissipation by the trapezoidal rule."""
    load: float = 0.0
    """The load parameter λ: a displacement, a force, the share of a stage, or the rise in the reduction factor."""
    displacement: float = 0.0
    force: float = 0.0
    """The force on the loaded boundary. In a strength reduction it is the factor that divides the strength."""
    damage: float = 0.0
    """The integral of d."""
    max_damage: float = 0.0
    least_m: float = float("inf")
    """The least ductility m among the points that have lost half of their strength drop."""
    typical_m: float = 1.0
    """The geometric mean of the ductility m over the material that can break."""
    potential: float = 0.0
    """The integral of ρ g · u, whose change is the work of the weight."""
    external_work: float = 0.0
    stored_energy: float = 0.0
    frictional_work: float = 0.0
    fracture_energy: float = 0.0
    overstress: float = 0.0
    """How far the stress lies outside the peak envelope in the worst patch, as a share of the peak strength."""
    breaking: float = 0.0
    """The value of `Setting.breaking` with which the internal variables were updated."""

    @property
    def imbalance(self) -> float:
        return self.external_work - self.stored_energy - self.frictional_work - self.fracture_energy

    def origin(self, phase: int) -> tuple[float, float]:
        """The load and displacement that a step in `phase` starts from. Each phase counts from zero."""
        return (self.load, self.displacement) if phase == self.control.phase else (0.0, 0.0)
