"""The tables that hold and load the body."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from frictionfield.case.values import (
    Axes,
    Direction,
    Fixities,
    Flag,
    Lengths,
    Name,
    Names,
    Number,
    Point,
    Size,
    Stage,
    Stress,
    Table,
    Traction,
    Whole,
)

MAX_STEPS = 1_000_000
NOTHING_TO_PUSH = "loading: is missing, so there is nothing to push. For a factor of safety, use `frictionfield safety`"


class Loading(Table):
    """`[loading]`: the main loading, whose force is recorded against its displacement, and any confining stress."""

    boundary: Name | None = None
    point: Point | None = None
    direction: Direction
    control: Literal["displacement", "force", "strength"] = "displacement"
    path: Lengths
    step: Size
    snaps: Literal["jump", "trace"] = "jump"
    stop_at_zero_force: Flag = False
    pressure: Annotated[Stress, Field(ge=0)] = 0.0
    confined_axes: Axes = ()
    confined_boundaries: Names = ()

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if self.control != "strength":
            self._one_of("boundary", "point")
        if not self.path:
            raise ValueError("path needs at least one displacement")
        steps = sum(abs(end - start) for start, end in pairwise((0.0, *self.path))) / self.step
        if steps > MAX_STEPS:
            raise ValueError(f"path takes {steps:.3g} steps of step = {self.step:g} m; the limit is {MAX_STEPS:,}")
        if self.pressure and not self.confined_axes:
            raise ValueError("pressure would do nothing: name the axes it acts along in confined_axes")
        return self


class InitialStress(Table):
    """`[initial_stress]`: a uniform effective stress that acts before any loading, with tension positive."""

    xx: Stress = 0.0
    yy: Stress = 0.0
    zz: Stress = 0.0
    xy: Stress = 0.0
    xz: Stress = 0.0
    yz: Stress = 0.0


class Support(Table):
    """One of `[[supports]]`: a boundary or a point at which some components of the displacement are held at 0."""

    boundary: Name | None = None
    point: Point | None = None
    fix: Fixities

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        self._one_of("boundary", "point")
        if not self.fix:
            raise ValueError("fix needs at least one axis")
        if "normal" in self.fix and self.point:
            raise ValueError('fix = "normal" needs a boundary: a point has no normal')
        return self


class Load(Table):
    """One of `[[loads]]`: a pressure or a traction on a boundary, which is applied in its stage and then stays."""

    boundary: Name
    pressure: Stress | None = None
    traction: Traction | None = None
    stage: Annotated[Whole, Field(ge=0)] = 1
    between: Lengths | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        self._one_of("pressure", "traction")
        if self.between is not None and (len(self.between) != 2 or self.between[0] == self.between[1]):
            raise ValueError("between needs two different values of x")
        return self


class Seismic(Table):
    """`[seismic]`: a pseudo-static body force, which is `coefficient` times the weight of the ground."""

    coefficient: tuple[Annotated[Number, Field(ge=-3, le=3)], ...]
    stage: Stage | None = None
