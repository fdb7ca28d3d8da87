"""The kinds of value that a case holds."""

from functools import partial
from numbers import Integral, Real
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from frictionfield.case.units import to_si


class Table(BaseModel):
    """A table of the case file: frozen, and a misspelt key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def _one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys[:-1])} or {keys[-1]}")


def _in(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(to_si, unit=unit))


def _whole(value: Any) -> int:
    number = to_si(value, "")
    if not number.is_integer():
        raise ValueError(f"{value!r} is not a whole number")
    return int(number)


def _name(value: Any) -> Any:
    """An unnamed physical group goes by its number."""
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError(f"{text!r} must be one line of visible text")
    return text


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, (str, Real)) else value


def _spatial(vector: tuple[float, ...]) -> tuple[float, ...]:
    if len(vector) not in (2, 3):
        raise ValueError(f"needs 2 or 3 components, not {len(vector)}")
    return vector


def _non_zero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if not 0 < sum(component * component for component in vector) < float("inf"):
        raise ValueError("must be a non-zero vector")
    return vector


def _distinct(items: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(items)) < len(items):
        raise ValueError(f"lists {max(items, key=items.count)!r} twice")
    return items


Number = Annotated[float, _in("")]
Length = Annotated[float, _in("m")]
Stress = Annotated[float, _in("Pa")]
Density = Annotated[float, _in("kg/m^3"), Field(ge=0)]
UnitWeight = Annotated[float, _in("N/m^3")]
Gradient = Annotated[float, _in("Pa/m"), Field(ge=0)]
Duration = Annotated[float, _in("s"), Field(ge=0)]
Angle = Annotated[float, _in("deg"), Field(ge=0, lt=90)]
Toughness = Annotated[float, _in("J/m^2"), Field(gt=0)]
Size = Annotated[Length, Field(gt=0)]
Modulus = Annotated[Stress, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_whole)]
AnyCase = BeforeValidator(lambda word: word.lower() if isinstance(word, str) else word)
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1), BeforeValidator(_name)]
Label = Annotated[Name, AfterValidator(_one_line)]
"""A name that the user chooses, and that is shown in legends, messages and the headings of tables."""

Stage = Annotated[Whole, Field(ge=1, le=1000)]

Point = Annotated[tuple[Length, ...], AfterValidator(_spatial)]
Direction = Annotated[tuple[Number, ...], AfterValidator(_spatial), AfterValidator(_non_zero)]
Traction = Annotated[tuple[Stress, ...], AfterValidator(_spatial)]
Acceleration = Annotated[tuple[Annotated[float, _in("m/s^2")], ...], AfterValidator(_spatial)]
Lengths = Annotated[tuple[Length, ...], BeforeValidator(_listed)]
Axes = Annotated[tuple[Literal["x", "y", "z"], ...], BeforeValidator(_listed), AfterValidator(_distinct)]
Fixities = Annotated[tuple[Literal["x", "y", "z", "normal"], ...], BeforeValidator(_listed), AfterValidator(_distinct)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed), AfterValidator(_distinct)]
