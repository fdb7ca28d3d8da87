"""One key of a case as the unknown of a back-analysis: its value, the case with another value, and its derivative."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from frictionfield.case.material import MATERIAL_UNITS, MODULI
from frictionfield.case.messages import unknown_key
from frictionfield.case.schema import Case
from frictionfield.case.weights import DENSITY_OF
from frictionfield.errors import InputError
from frictionfield.output.scales import amount
from frictionfield.preprocess.case_file import override, value_in

if TYPE_CHECKING:
    from frictionfield.analysis.strength_reduction.safety import Safety

_UNITS = MATERIAL_UNITS | dict.fromkeys(DENSITY_OF, "N/m^3") | {"pressure": "Pa", "traction": "Pa", "table": "m"}


def stated(key: str, value: float | list[float]) -> str:
    """A key's value for a message, with its unit."""
    unit = "" if ".scale." in key else _UNITS.get(key.rpartition(".")[2], "")
    if isinstance(value, list):
        return f"[{', '.join(f'{each:z.4g}' for each in value)}] {unit}".strip()
    if unit == "N/m^3":
        return f"{value / 1e3:.4g} kN/m^3"
    return amount(value, "Pa", 4) if unit == "Pa" else f"{value:.4g} {unit}".strip()


def _in_full(case: Case, key: str) -> tuple[str, int | None]:
    """The dotted key that a shorter form stands for, and the number of its region if it is a region's material key."""
    if key in MATERIAL_UNITS or key in DENSITY_OF:
        return f"material.{key}", None
    if not key.startswith("regions."):
        return key, None
    labels = {region.name: k for k, region in enumerate(case.regions)} | {str(k): k for k in range(len(case.regions))}
    label = max((each for each in labels if each and key.startswith(f"regions.{each}.")), key=len, default=None)
    if label is None:
        raise InputError(f"{key}: the case has no such region. It has {len(case.regions)}, which are counted from 0")
    rest = key.removeprefix(f"regions.{label}.")
    rest = f"material.{rest}" if rest in MATERIAL_UNITS or rest in DENSITY_OF else rest
    return f"regions.{labels[label]}.{rest}", labels[label] if rest.startswith(("material.", "scale.")) else None


class Unknown:
    """A key as one number x, which starts at `start`.

    For a vector such as `seismic.coefficient`, x is its length, and the direction stays that of the case.
    """

    def __init__(self, case: Case, key: str) -> None:
        self.case, (self.key, self._region) = case, _in_full(case, key)
        table, _, self.name = self.key.rpartition(".")
        self._scaled = self._region is not None and table.endswith("scale")
        self._is_material = self._region is not None or table == "material"
        self._stored = DENSITY_OF.get(self.name, self.name)
        self._gravity = math.hypot(*case.gravity or ()) if self.name in DENSITY_OF and not self._scaled else 1.0
        if self._is_material and self._stored not in MATERIAL_UNITS:
            raise InputError(f"{key}: {unknown_key(self.name, [*MATERIAL_UNITS, *DENSITY_OF])}")
        value, self._direction = self._given(), None
        if self.name == "table" and isinstance(value, list) and len(value) == 1:
            value = value[0][1]
        if isinstance(value, list) and value and all(isinstance(each, float) for each in value):
            if not any(value):
                raise InputError(f"{key}: is 0, so it has no direction. Give it a first guess, such as [0.1, 0]")
            self._direction, value = np.array(value) / math.hypot(*value), math.hypot(*value)
        if value is None:
            example = ", such as [0.1, 0] for a slope that faces +x" * (self.key == "seismic.coefficient")
            raise InputError(f"{key}: the case has no such key. Give it a first guess{example}")
        if not isinstance(value, float):
            raise InputError(f"{key}: only a quantity or a vector can be solved for, and this is neither")
        if not value and not self._is_material:
            raise InputError(f"{key}: is 0, which gives the search no scale. Give it a first guess")
        self.start: float = value
        self.case_at(value)

    def _given(self) -> Any:
        if self._region is not None and not self._scaled:
            value = getattr(self.case.material_in(self.case.regions[self._region]), self._stored)
            return value and value * self._gravity
        try:
            return value_in(self.case, self.key)
        except (ValueError, AttributeError):
            return None

    def value(self, x: float) -> float | list[float]:
        """The key's value, as a case would give it."""
        return float(x) if self._direction is None else (x * self._direction + 0.0).tolist()

    def shown(self, x: float) -> str:
        """The key's value as text for a message, with its unit."""
        return stated(self.key, self.value(x))

    def case_at(self, x: float) -> Case:
        """The case with this value. It raises `InputError`, with the reason, if the value is not admissible."""
        if self._direction is not None and x < 0:
            raise InputError(f"{self.key} would have to point the other way")
        changes: dict[str, object] = {self.key: self.value(x)}
        if self._region is not None and not self._scaled and self._stored in self.case.regions[self._region].scale:
            changes[f"regions.{self._region}.scale.{self._stored}"] = None
        return override(self.case, changes)

    def derivative(self, result: "Safety") -> float | None:
        """dF/dx from a result's adjoint gradient, or None if that has no entry for this key."""
        gradient = result.gradient if self._region is None else result.region_gradients[self._region]
        if not self._is_material or self._stored in MODULI or self._stored not in gradient:
            return None
        base = getattr(self.case.material, self._stored) if self._scaled else 1 / self._gravity
        return float(gradient[self._stored] * base)
