"""Unit weights, which a case may give in place of densities.

They are turned into densities as the case is read, by ρ = γ / |gravity|. The rest of the package sees only densities.
"""

import math
from collections.abc import Mapping
from typing import Any

from frictionfield.case.units import to_si

DENSITY_OF = {"unit_weight": "density", "saturated_unit_weight": "saturated_density"}
"""The key that each unit weight stands in for."""


def _number(key: str, value: Any, unit: str) -> float:
    try:
        return to_si(value, unit)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _renamed(where: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with each unit weight's key replaced by its density's."""
    for weight, density in DENSITY_OF.items():
        if weight in table and density in table:
            raise ValueError(f"{where}: give only one of {density} or {weight}")
    return {DENSITY_OF.get(key, key): value for key, value in table.items()}


def _converted(where: str, table: Mapping[str, Any], case: Mapping[str, Any]) -> dict[str, Any]:
    """A table of material values, with densities in place of its unit weights."""
    values = _renamed(where, table)
    for key in (key for key in DENSITY_OF if key in table):
        if (weight := _number(f"{where}.{key}", table[key], "N/m^3")) < 0:
            raise ValueError(f"{where}.{key}: must not be negative")
        gravity: Any = case.get("gravity")
        components = gravity if isinstance(gravity, (list, tuple)) or hasattr(gravity, "tolist") else ()
        size = math.hypot(*(_number("gravity", component, "m/s^2") for component in components))
        if not size:
            raise ValueError(f"{where}.{key}: needs gravity, such as gravity = [0, -9.81] at the top of the file")
        if key == "saturated_unit_weight" and not case.get("water"):
            raise ValueError(f"{where}.{key}: applies only under a water.table")
        values[DENSITY_OF[key]] = weight / size
    return values


def with_densities(case: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case's raw tables, with every unit weight turned into a density. Raises ValueError for a bad one."""
    data = dict(case)
    if isinstance(data.get("material"), Mapping):
        data["material"] = _converted("material", data["material"], case)
    if isinstance(data.get("regions"), (list, tuple)):
        data["regions"] = [dict(each) if isinstance(each, Mapping) else each for each in data["regions"]]
        for i, region in enumerate(data["regions"]):
            if isinstance(region, dict) and isinstance(region.get("material"), Mapping):
                region["material"] = _converted(f"regions.{i}.material", region["material"], case)
            if isinstance(region, dict) and isinstance(region.get("scale"), Mapping):
                region["scale"] = _renamed(f"regions.{i}.scale", region["scale"])
    return data
