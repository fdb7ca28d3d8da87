"""The table that gives the ground its water."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from frictionfield.case.values import Names, Point, Stage, Table, UnitWeight

LIGHTEST = 100.0
"""A smaller unit weight, in N/m³, was meant in kN/m³."""


def _level(value: Any) -> Any:
    """One height stands for a level table."""
    return value if isinstance(value, (list, tuple)) else [[0.0, value]]


def _in_order(points: tuple[Point, ...]) -> tuple[Point, ...]:
    if not points or any(len(point) != 2 for point in points):
        raise ValueError("give a height, or a list of points [x, height], even in 3D")
    points = points if points[0][0] <= points[-1][0] else points[::-1]
    for before, after in pairwise(points):
        if before[0] >= after[0]:
            raise ValueError(f"the line must have one height at each x, but it stops or turns back at x = {after[0]:g}")
    return points


Line = Annotated[tuple[Point, ...], BeforeValidator(_level), AfterValidator(_in_order)]


class WaterStage(Table):
    """One of `[[water.stages]]`: the position to which the water table moves during a stage."""

    stage: Annotated[Stage, Field(ge=2)]
    table: Line


class Water(Table):
    """`[water]`: a phreatic surface, below which the pore pressure is hydrostatic."""

    table: Line
    unit_weight: UnitWeight = 9810.0
    dry: Names = ()
    stages: tuple[WaterStage, ...] = ()

    @field_validator("unit_weight")
    @classmethod
    def _is_in_newtons(cls, weight: float) -> float:
        if weight < LIGHTEST:
            raise ValueError(f'a bare number is in N/m^3, and {weight:g} is too light for water; write "9.81 kN/m^3"')
        return weight

    @model_validator(mode="after")
    def _moves_in_turn(self) -> Self:
        if any(before.stage >= after.stage for before, after in pairwise(self.stages)):
            raise ValueError("stages must be listed in rising order, one table to a stage")
        return self

    def after(self, stage: int) -> tuple[Point, ...]:
        """The points [x, height] of the water table at the end of a stage."""
        return [self.table, *(each.table for each in self.stages if each.stage <= stage)][-1]
