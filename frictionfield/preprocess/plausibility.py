"""Warnings of values that are valid but implausible for soil or rock, which mostly come of leaving out a unit.

A bare number is SI, so `cohesion = 15` is 15 Pa. The ranges here are wide on purpose. They pass peat and granite, sand
with a token cohesion, a laboratory specimen, a centrifuge model and a fault that is kilometres long.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from frictionfield.case.material import MODULI, Material
from frictionfield.case.schema import Case
from frictionfield.mesh.grid import Grid
from frictionfield.mesh.patches import Patches
from frictionfield.mesh.topology import surface_facets
from frictionfield.preprocess.limits import initial_stress
from frictionfield.preprocess.selection import cell_materials, selected_points
from frictionfield.preprocess.stages import Earthworks

EARTH = 9.81
LEAST_GRAVITY = 1.5
"""In m/s². The Moon's is 1.62."""
LARGEST_MODEL = 10.0
"""In m. A body under more than 3 g is taken for a centrifuge model if it is no larger than this."""
DENSITIES = (200.0, 6000.0)
"""In kg/m³, from drained peat to iron ore. An elastic region may be twice as heavy, as steel or lead is."""
LEAST_COHESION = 100.0
"""In Pa. This is the token cohesion that is often given to a sand."""
SMALL_STRESS = 1000.0
"""In Pa. A stress below this is suspect, if it is also negligible beside the others of the case."""
MODULUS_RANGE = (1e4, 3e11)
"""Of Young's modulus, in Pa. An elastic region may be stiffer, so that it can stand for a rigid body."""
LARGEST_YIELD_STRAIN = 0.1
"""Cohesion over Young's modulus. It is under 0.05 in peat, and about 0.001 in most soils and rocks."""


def _shown(pascals: float) -> str:
    factor, unit = next(
        each for each in ((1e9, "GPa"), (1e6, "MPa"), (1e3, "kPa"), (0, "Pa")) if abs(pascals) >= each[0]
    )
    return f"{pascals / (factor or 1):.4g} {unit}"


def _meant(value: float, *units: str) -> str:
    return "A bare number is in SI units: did you mean " + " or ".join(f'"{value:g} {unit}"' for unit in units) + "?"


def _gravity(case: Case) -> float:
    return math.hypot(*case.gravity or ())


def _check_density(case: Case, where: str, key: str, density: float, elastic: bool) -> Iterator[str]:
    """The density may have been given as a unit weight, so the advice covers the slips of both keys."""
    weight_key, weight = key.replace("density", "unit_weight"), density * _gravity(case)
    if not density or DENSITIES[0] <= density <= DENSITIES[1] * (1 + elastic):
        return
    readings = [
        (key, density, "t/m^3", 1e3),
        (weight_key, density, "kN/m^3", 1e3 / EARTH),
        (weight_key, density, "N/m^3", 1 / EARTH),
        (weight_key, density, "pcf", 157.1 / EARTH),
        (weight_key, weight, "kN/m^3", 1e3 / EARTH),
        (key, weight, "kg/m^3", 1),
    ]
    likely = [
        f'{name} = "{value:.5g} {unit}"' for name, value, unit, factor in readings if 900 <= value * factor <= 3200
    ]
    yield (
        f"{where} has a {key.replace('_', ' ')} of {density:.5g} kg/m^3 and weighs {weight / 1e3:.4g} kN/m^3, which is "
        f"far too {'light' if density < DENSITIES[0] else 'heavy'} for soil or rock. A bare number is in SI units"
        + (
            f": did you mean {' or '.join(likely)}?"
            if likely
            else ", and a unit weight is that under the case's gravity"
        )
    )


def _check_modulus(where: str, material: Material, stress: float, elastic: bool) -> Iterator[str]:
    """`stress` is the least that the material must carry."""
    key = next(key for key in MODULI if getattr(material, key))
    value, youngs = getattr(material, key), material.modulus("youngs_modulus")
    if youngs < max(MODULUS_RANGE[0], stress):
        beside = f", and less than the {_shown(stress)} that it carries" * (youngs >= MODULUS_RANGE[0])
        units = ("kPa",) if value >= 1e3 else ("MPa", "GPa")
        yield f"{where}.{key} is only {_shown(value)}, which is too soft for soil{beside}. {_meant(value, *units)}"
    elif not elastic and youngs > MODULUS_RANGE[1]:
        yield f"{where}.{key} is {_shown(value)}, which is stiffer than any rock. Did you mean {_shown(value / 1e3)}?"
    elif not elastic and material.cohesion > LARGEST_YIELD_STRAIN * youngs:
        yield (
            f"{where}: a cohesion of {_shown(material.cohesion)} is implausibly large beside a {key} of "
            f"{_shown(value)}. Did you mean a cohesion of {_shown(material.cohesion / 1e3)}, or a modulus of "
            f"{_shown(value * 1e3)}?"
        )


def _check_strength(where: str, material: Material, given: Mapping[str, float], weight: float) -> Iterator[str]:
    """`weight` is the vertical stress at the base of this material's own ground."""
    for key in "cohesion", "residual_cohesion", "tensile_strength":
        value = given.get(key, 0.0)
        # Tens of pascals are real in a sandbox model, and hundreds in a slurry, where they can hold up its weight.
        suspect = SMALL_STRESS if key == "cohesion" and not material.friction_angle else LEAST_COHESION
        if 0 < value < suspect and not 0 < weight <= 200 * value:
            advice = " For none, write 0." * bool(material.friction_angle)
            yield f"{where}.{key} is only {_shown(value)}. {_meant(value, 'kPa')}{advice}"
    for key in "cohesion_gradient", "residual_cohesion_gradient":
        if 0 < (value := given.get(key, 0.0)) < 50:
            yield f"{where}.{key} is only {value:g} Pa/m. {_meant(value, 'kPa/m')}"
    for key in "friction_angle", "residual_friction_angle":
        if 0.1 < (value := given.get(key, 0.0)) < 1:
            yield (
                f'{where}.{key} is only {value:g}°. A bare angle is in degrees: did you mean "{value:g} rad", which is '
                f"{math.degrees(value):.3g}°? As a coefficient of friction it is "
                f"{math.degrees(math.atan(value)):.3g}°"
            )
        elif value > 70:
            yield f"{where}.{key} is {value:g}°, which is more than any soil or rock has"


def _check_materials(case: Case, grid: Grid) -> Iterator[str]:
    """A region answers only for the values that it states itself."""
    materials, which = cell_materials(case, grid)
    heights, confinement = grid.points[grid.cells, case.up], float(abs(initial_stress(case)).max())
    for number, material in enumerate(materials):
        region = case.regions[number - 1] if number else None
        where = f"regions.{number - 1}.material" if region else "material"
        given = region.material if region else {key: value for key, value in material if value is not None}
        elastic, own = bool(region and region.elastic), heights[which == number]
        # An implausible density has a warning of its own, and must not set off the others.
        weight = min(material.density, DENSITIES[1] / 2) * _gravity(case) * (float(np.ptp(own)) if own.size else 0.0)
        found: list[str] = []
        for key in (key for key in ("density", "saturated_density") if key in given and _gravity(case)):
            found += _check_density(case, where, key, given[key], elastic)
        if given.keys() & {*MODULI, "cohesion"}:
            found += _check_modulus(where, material, max(weight, confinement), elastic)
        if not elastic:
            found += _check_strength(where, material, given, weight)
        if not region and own.size and _gravity(case) and not material.density:
            found.append("material has no weight, though some regions do: give material.unit_weight")
        yield from (f"in {region.name}, {each}" if region and region.name else each for each in found)


def _self_weight(case: Case, grid: Grid, gravity: float) -> float:
    """About the largest vertical stress that the ground's own weight would cause."""
    density = max(each.density for each in (case.material, *map(case.material_in, case.regions)))
    return density * gravity * float(np.ptp(grid.points[:, case.up]))


def _applied_stresses(case: Case) -> Iterator[tuple[str, float]]:
    yield "loading.pressure", case.loading.pressure
    if (largest := max(case.initial_stress, key=lambda each: abs(each[1])))[1]:
        yield f"initial_stress.{largest[0]}", largest[1]
    for i, load in enumerate(case.loads):
        yield (
            (f"loads.{i}.traction", max(load.traction, key=abs))
            if load.traction
            else (f"loads.{i}.pressure", load.pressure or 0.0)
        )


def _check_loads(case: Case, grid: Grid) -> Iterator[str]:
    material, size = case.material, float(np.ptp(grid.points, axis=0).max())
    usual = max(_self_weight(case, grid, _gravity(case)), material.cohesion, 1e-3 * material.modulus("youngs_modulus"))
    for key, value in (*_applied_stresses(case), ("material.pore_pressure", material.pore_pressure or 0.0)):
        if 0 < abs(value) < min(SMALL_STRESS, 0.02 * usual):
            yield f"{key} is only {_shown(value)}, which this ground will hardly feel. {_meant(value, 'kPa')}"
    if abs(furthest := max(case.loading.path, key=abs)) > 10 * size:
        yield f"loading.path goes to {furthest:g} m, far beyond the body's {size:.4g} m. {_meant(furthest, 'mm')}"


def _held_points(case: Case, grid: Grid) -> np.ndarray:
    held = np.zeros(len(grid.points), dtype=bool)
    for support in case.supports:
        held[selected_points(grid, support.boundary, support.point)] = True
    return held


def _check_gravity(case: Case, grid: Grid) -> Iterator[str]:
    gravity, usual = _gravity(case), f"gravity = {[0, -EARTH, 0][: case.dimension]}"
    if case.gravity is None:
        # The weight of a confined specimen, or of the rock round a deep tunnel, is rightly left out.
        others = max(abs(value) for _, value in _applied_stresses(case))
        others = max(others, case.material.cohesion * (case.loading.control != "strength"))
        if _self_weight(case, grid, EARTH) > 0.2 * others:
            yield (
                f"the case has a density but no gravity, so the ground weighs nothing. Add {usual} at the top of the "
                "file; or, if that is meant, leave out the density"
            )
    elif 0 < gravity < LEAST_GRAVITY:
        yield f"gravity is only {gravity:.3g} m/s^2. It is an acceleration, and not a direction: did you mean {usual}?"
    elif gravity > 3 * EARTH and np.ptp(grid.points, axis=0).max() > LARGEST_MODEL:
        yield f"gravity is {gravity:.4g} m/s^2, on a body too large for a centrifuge: did you mean {usual}?"
    elif case.gravity[case.up] > 0 and (held := _held_points(case, grid)).any():
        if grid.points[held, case.up].mean() < grid.points[:, case.up].mean():
            yield f"gravity points upwards, away from the supports: did you mean {usual}?"


def _check_seismic(case: Case, grid: Grid) -> Iterator[str]:
    """A slope is shaken out of its face. The faces are the free surface of the ground that is there at the time."""
    assert case.seismic
    coefficient = np.array(case.seismic.coefficient)
    if (size := float(np.linalg.norm(coefficient))) > 1:
        yield f"seismic.coefficient is {size:.3g}, but it is a share of gravity. If that is in m/s^2, divide it by 9.81"
    level = np.where(np.arange(case.dimension) == case.up, 0.0, coefficient)
    if not level.any():
        if coefficient[case.up] > 0:
            yield "seismic.coefficient only pushes upwards, which lightens the ground. Give its horizontal part too"
        return
    ground = Grid(grid.points, grid.cells[Earthworks(case, grid).active(case.stages)])
    facets, held = surface_facets(ground), _held_points(case, grid)
    if case.loading.control != "strength":
        held[selected_points(grid, case.loading.boundary, case.loading.point)] = True
    if not len(free := facets[~held[facets].all(axis=1)]):
        return
    areas = Patches(ground, free).areas.sum(axis=1)
    # Along each axis, the areas that face the way of the force and the other way. An embankment has as much of both.
    facing = areas * np.sign(level)
    outwards, inwards = facing.clip(min=0).sum(axis=0), -facing.clip(max=0).sum(axis=0)
    least = 0.005 * np.linalg.norm(areas, axis=1).sum()
    if (inwards > np.maximum(3 * outwards, least)).any() and not (outwards > np.maximum(3 * inwards, least)).any():
        reverse = ", ".join(f"{value:zg}" for value in coefficient - 2 * level)
        yield (
            "seismic.coefficient pushes into the slope, so it holds the slope up. It is the force on the ground, and "
            f"not the acceleration of its base: to push out of the face, write [{reverse}]"
        )


def check_plausibility(case: Case, grid: Grid) -> list[str]:
    """A warning for each value that is probably a slip, with what was probably meant."""
    shaking = _check_seismic(case, grid) if case.seismic else ()
    return [*_check_gravity(case, grid), *_check_materials(case, grid), *_check_loads(case, grid), *shaking]
