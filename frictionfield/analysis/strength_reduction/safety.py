"""The factor of safety by strength reduction, with softening, and its gradient."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import stop_annotating

from frictionfield.analysis.sensitivity import Difference
from frictionfield.analysis.strength_reduction import checks
from frictionfield.analysis.strength_reduction.model import StrengthReduction
from frictionfield.analysis.strength_reduction.reliability import Reliability, reliability
from frictionfield.analysis.strength_reduction.slip_surface import slip_surface
from frictionfield.case.schema import Case
from frictionfield.discrete.assembly import Array
from frictionfield.discrete.parameters import case_values
from frictionfield.errors import ConvergenceError
from frictionfield.path.diagnosis import length_warning
from frictionfield.path.reduction import Reduction
from frictionfield.simulation.adapt.outcome import of_reduction
from frictionfield.simulation.api import Simulation, passes_of

MAPPED = ("cohesion", "friction_angle", "residual_friction_angle", "fracture_energy")
PROCESS_ZONE = 50.0
"""G G_II / Δτ², over L, from which halving L has moved a factor by under 2%."""
SOFTENED = 1e-3
"""The largest d below which softening has taken nothing from the factor."""
SURFACE = 0.2
"""Of the fastest slip: where it is more than this, a point is on the surface."""


@dataclass(frozen=True)
class Safety:
    """Numbers are SI, and angles are degrees. A bound that could not be found is None, and a warning says why."""

    factor_of_safety: float
    at_peak_strength: float | None
    at_residual_strength: float | None
    located: bool
    """If false, `factor_of_safety` is only a lower bound, and the gradient is NaN."""
    gradient: dict[str, float]
    """By `material` key."""
    region_gradients: list[dict[str, float]]
    """The same for a change in each region alone."""
    warnings: list[str]
    curve: dict[str, Array]
    """`displacement_m`, the sum of each step's largest, and the `factor` there."""
    surface: fd.Function
    """The plastic shear strain of the last step, over its largest, in each cell."""
    maps: dict[str, fd.Function]
    """For the strength's keys: densities per unit volume, whose integrals are the gradient of a change everywhere."""
    factorisations: int
    reliability: Reliability | None
    """If the case has `[[random]]` parameters."""
    adaptation: dict[str, Any] | None = None
    """Under `mesh.adapt`, its passes and its estimate of the error."""
    surface_points: Array = field(default_factory=lambda: np.empty((0, 2)))
    """The slip surface as rows of coordinates. In 2D they are in order, from its upper end to its lower."""
    differences: dict[str, Difference] = field(default_factory=dict)
    """With `verify`, a finite difference for each key of `gradient` that is checked, and for `regions.N.KEY`."""


def safety(
    case: Case | Simulation | str | Path,
    *,
    bounds: bool = True,
    verify: bool = False,
    progress: Callable[[str], None] = lambda message: None,
) -> Safety:
    """Applies a case's stages, and then divides its strengths and G_II by the largest factor that it stands with.

    It uses the plastic law, and leaves out any main loading. Without `bounds` it does not find the factors at peak and
    at residual strength, which take a run each. `verify` checks the gradient by two more runs for each strength and
    weight. Read the result's `warnings` before you use a number.
    """
    with stop_annotating():
        progress("Compiling the kernels, unless they are cached from an earlier run...")
        model = StrengthReduction(case, progress)
        found, passes = model.adapted or model.run(), passes_of(model.simulation)
        adaptation, adaptation_warnings = passes.report(of_reduction(found)) if passes else (None, [])
        warnings = model.engine.mesh_warnings + found.warnings + adaptation_warnings
        surface = _surface(model, found, warnings)
        progress("Sweeping back from the largest factor...")
        weight, parameters = model.derivative(found), model.system.parameters
        keys = [key for key in (*case_values(model.case), *parameters.regional) if key != "pressure"]
        gradient = {key: model.system.domain.sum(parameters.linear({key: 1.0}) * weight) for key in keys}
        warnings += checks.scaling_warnings(model, found, weight)
        checked = checks.differences(model, found, gradient, warnings, progress) if verify and found.located else {}
        maps = {
            key: _in_cells(model, key, parameters.direct(weight, model.column(key)) / parameters.volumes)
            for key in MAPPED
            if key in keys
        }
        peak, residual = _bounds(model, found, warnings, progress) if bounds else (None, None)
        if residual and found.factor < (1 - checks.AGREEMENT) * residual:
            warnings.append(
                "this factor is below that at the residual strength, so it marks only a first jump, "
                "after which the body may stand again"
            )
        try:
            chance = reliability(model, found, weight, warnings, progress) if model.case.random else None
        except ConvergenceError as error:
            chance = None
            warnings.append(f"there is no reliability index: {error}")
    return Safety(
        found.factor,
        peak,
        residual,
        found.located,
        {key: value for key, value in gradient.items() if key not in parameters.regional},
        [
            {name: gradient[key] for key, (owner, name) in parameters.regional.items() if owner == number}
            for number in range(len(model.case.regions))
        ],
        warnings,
        _curve(found),
        surface,
        maps,
        model.engine.driver.newton.linear.factorisations,
        chance,
        adaptation,
        slip_surface(model.system, found, surface),
        checked,
    )


def _curve(found: Reduction) -> dict[str, Array]:
    """The path, which ends at the factor of a skin slide if it passes that."""
    moved, factors = np.array([(state.displacement, state.force) for state in found.states if state.force]).T
    if found.skin:
        moved[-1], factors[-1] = np.interp(found.factor, factors[-2:], moved[-2:]), found.factor
    return {"displacement_m": moved, "factor": factors}


def _in_cells(model: StrengthReduction, name: str, values: Array) -> fd.Function:
    space, points = fd.FunctionSpace(model.simulation.mesh, "DG", 0), model.system.equations.points.space
    function, count = fd.Function(space, name=name), len(model.system.domain.cell_ids)
    function.dat.data_wo[space.cell_node_list[:count, 0]] = values[points.cell_node_list[:count]].mean(axis=1)
    return function


def _surface(model: StrengthReduction, found: Reduction, warnings: list[str]) -> fd.Function:
    """Where the last step slips. Adds a warning if the cells or L are too large for the slide there."""
    system = model.system
    system.use(found.setup)
    system.show(found.states[-1])
    seen, domain = system.equations.response, system.domain
    slip = found.skin.points if found.skin else seen["shear"] + seen["opening"]
    slip = slip / (domain.max(slip) + 1e-300)
    # A mean of 1 / m, since only the soil that softens much matters.
    weight = (slip > SURFACE) * system.parameters.volumes
    m = domain.sum(weight) / (domain.sum(weight / np.maximum(seen["m"], 1e-300)) + 1e-300)
    if m < PROCESS_ZONE and not found.skin:
        warnings.append(length_warning(system, model.case.phase_field.length * m / PROCESS_ZONE))
    warnings += checks.depth_warnings(model, found, slip)
    return _in_cells(model, "surface", slip)


def _bounds(
    model: StrengthReduction, found: Reduction, warnings: list[str], progress: Callable[[str], None]
) -> tuple[float | None, float | None]:
    def unsoftened(name: str) -> float | None:
        progress(f"Again at the {name} strength...")
        try:
            other = model.unsoftened(name == "residual")
        except ConvergenceError as error:
            warnings.append(f"there is no factor at the {name} strength: {error}")
            return None
        warnings.extend(f"at the {name} strength, {warning}" for warning in other.warnings)
        return other.factor if other.located else None

    factor = found.factor
    if not any(each.softens for each in (model.case.material, *map(model.case.material_in, model.case.regions))):
        return (factor, factor) if found.located else (None, None)
    return factor if found.located and found.limit_point.state.max_damage < SOFTENED else unsoftened(
        "peak"
    ), unsoftened("residual")
