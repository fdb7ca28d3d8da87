"""`frictionfield check`."""

import math
import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from frictionfield.cli.options import add_case, case_from

if TYPE_CHECKING:
    from frictionfield.case.schema import Case
    from frictionfield.mesh.grid import Grid

HELP = "validate a case; report its cells, L/h, the bound on L and the process zone"


def configure(parser: ArgumentParser) -> None:
    add_case(parser)


def _length(metres: float) -> str:
    if math.isinf(metres):
        return "none yet (no strength drop at the initial pressure)"
    return f"{metres:.4g} m" if metres >= 1 else f"{metres * 1e3:.4g} mm"


def _report(case: "Case", grid: "Grid") -> dict[str, str]:
    from frictionfield.mesh.topology import cell_kind
    from frictionfield.preprocess.checks import resolution
    from frictionfield.preprocess.limits import material_scales

    scales = material_scales(case)
    tightest = min(scales, key=lambda each: each.length_bound)
    shortest = min(scales, key=lambda each: each.process_zone)

    def source(where: str) -> str:
        return "" if where == "material" else f" (in {where})"

    return {
        "cells": f"{len(grid.cells)} {cell_kind(grid)}" + " in the first pass of mesh.adapt" * case.mesh.adapt,
        "size": " x ".join(_length(side) for side in grid.points.max(axis=0) - grid.points.min(axis=0)),
        "groups": ", ".join([*grid.regions, *grid.boundaries]) or "none",
        "L": _length(case.phase_field.length),
        "L/h": f"{resolution(case, grid):.3g}",
        "strength drop": f"{tightest.strength_drop / 1e3:.4g} kPa{source(tightest.where)}",
        "bound on L": _length(tightest.length_bound) + source(tightest.where),
        "process zone": _length(shortest.process_zone) + source(shortest.where),
    }


def _law_advice(case: "Case") -> list[str]:
    from frictionfield.preprocess.limits import HARDLY_SOFTENS, material_scales

    if case.phase_field.law != "fei-choo":
        return []
    drop, material = material_scales(case)[0].strength_drop, case.material
    # m, the slope of g, is this over Δτ².
    toughness = 0.75 * (material.fracture_energy or 0.0) * material.modulus() / case.phase_field.length
    if toughness <= HARDLY_SOFTENS * drop**2:
        return []
    return [
        "at its initial pressure the material hardly softens, so under this law the run may be slow or stall. "
        'If fracture_energy and its unit are right, use phase_field.law = "plastic"'
    ]


def _may_be_unbalanced(case: "Case") -> bool:
    """Whether the initial state is the user's own, so that only the solver can tell if it is in equilibrium."""
    stressed = any(value for _, value in case.initial_stress)
    return stressed or any(load.stage == 0 for load in case.loads) or bool(case.mesh.file and case.loading.pressure)


def execute(args: Namespace) -> int:
    case = case_from(args)

    from frictionfield.preprocess.checks import check_grid
    from frictionfield.preprocess.meshing import load_grid

    grid = load_grid(case)
    warnings = check_grid(case, grid) + _law_advice(case)
    for name, value in _report(case, grid).items():
        print(f"{name:<15}{value}", flush=True)
    if case.stages:
        print("The last three leave out gravity and staged loads; a run checks the bound again as pressures grow.")
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if _may_be_unbalanced(case):
        from frictionfield.simulation.api import Simulation, engine_of

        engine_of(Simulation(case), adapted=False).check()
        print("The initial stress is in equilibrium.")
    print("The case is valid.")
    return 0
