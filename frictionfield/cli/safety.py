"""`frictionfield safety`."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frictionfield.cli.inverse import announce, print_table, region_key, results
from frictionfield.cli.options import add_case, add_output

if TYPE_CHECKING:
    from frictionfield.analysis.strength_reduction.safety import Safety
    from frictionfield.case.schema import Case
    from frictionfield.simulation.api import Simulation

HELP = "find the factor of safety by strength reduction, with softening, its gradient and the probability of failure"
VERSION = 1


def configure(parser: ArgumentParser) -> None:
    add_case(parser)
    add_output(parser)
    parser.add_argument("--maps", action="store_true", help="also draw where in the ground c and φ matter")
    parser.add_argument("--no-bounds", action="store_true", help="skip the two runs at peak and at residual strength")


def execute(args: Namespace) -> int:
    from frictionfield.preprocess.case_file import for_safety, parse_overrides

    case, folder = for_safety(args.case, parse_overrides(args.set)), args.output.expanduser()

    from frictionfield.output import folder as files
    from frictionfield.output.console import Reporter
    from frictionfield.output.guard import check_output, held, replacing
    from frictionfield.output.ranks import on_first

    ours = [*results(folder, "safety"), *results(folder, "safety-maps")[1:], folder / "surface" / files.FIELDS]
    check_output(folder, ours, args.overwrite)

    from mpi4py import MPI

    from frictionfield.analysis.strength_reduction.safety import safety
    from frictionfield.simulation.api import Simulation

    comm, reporter = MPI.COMM_WORLD, Reporter(True, case.dimension)
    with held(folder, comm, lambda: check_output(folder, ours, args.overwrite)):
        simulation = Simulation(case)
        announce(simulation, reporter)
        result = safety(simulation, bounds=not args.no_bounds, progress=reporter.say)
        _print(result, case)
        reporter.warn(result.warnings)
        with replacing(folder, ours + files.numbered_files(folder / "surface", "fields"), comm) as draft:
            _draw(result, simulation, draft, args.maps)
            on_first(comm, lambda: files.write_json(draft / "safety.json", _record(result, case)))
    reporter.saved(folder)
    unfinished = case.random and not (result.reliability and result.reliability.converged)
    return int(bool(unfinished) or not result.located)


def _draw(result: "Safety", simulation: "Simulation", folder: Path, with_maps: bool) -> None:
    from frictionfield.output.frames import FrameWriter
    from frictionfield.output.ranks import on_first
    from frictionfield.plot import save
    from frictionfield.plot.safety import maps, section
    from frictionfield.simulation.api import engine_of

    domain, case, fields = engine_of(simulation).domain, simulation.case, {"surface": result.surface} | result.maps
    FrameWriter(folder / "surface", simulation.mesh, {}).write(0, fields)
    cells = {name: domain.in_grid_order(function) for name, function in fields.items()}
    on_first(
        domain.comm, lambda: save(section(result, cells["surface"], domain.grid, case), folder / "safety", dpi=200)
    )
    if with_maps and result.located:
        on_first(domain.comm, lambda: save(maps(cells, domain.grid, case), folder / "safety-maps", dpi=200))


def _record(result: "Safety", case: "Case") -> dict[str, Any]:
    return {
        "format_version": VERSION,
        "factor_of_safety": result.factor_of_safety,
        "at_peak_strength": result.at_peak_strength,
        "at_residual_strength": result.at_residual_strength,
        "located": result.located,
        "gradient": result.gradient,
        "regions": [
            {"name": region.name, "gradient": gradient}
            for region, gradient in zip(case.regions, result.region_gradients, strict=True)
        ],
        "reliability": result.reliability and asdict(result.reliability),
        "curve": {name: values.tolist() for name, values in result.curve.items()},
        "cells": result.surface.function_space().dim(),
        "factorisations": result.factorisations,
        **({"adaptation": result.adaptation} if result.adaptation else {}),
        "warnings": result.warnings,
        "case": case.model_dump(mode="json", exclude_none=True),
    }


def _print(result: "Safety", case: "Case") -> None:
    from frictionfield.case.material import MATERIAL_UNITS
    from frictionfield.output.console import passes_line

    print(f"Factor of safety      {result.factor_of_safety:.3f}")
    for name, factor in ("peak", result.at_peak_strength), ("residual", result.at_residual_strength):
        if factor is not None:
            print(f"{f'At {name} strength':<22}{factor:.3f}")
    if result.adaptation:
        print(passes_line(result.adaptation))
    print()
    lines = [(key, key, case.material, value) for key, value in result.gradient.items()]
    for number, (region, gradient) in enumerate(zip(case.regions, result.region_gradients, strict=True)):
        stated = [key for key in gradient if key in region.material | region.scale]
        lines += [(region_key(case, number, key), key, case.material_in(region), gradient[key]) for key in stated]
    rows = []
    for name, key, material, derivative in lines:
        value = getattr(material, key) or 0.0
        elasticity = derivative * value / result.factor_of_safety
        rows.append([name, f"{value:.5g}", MATERIAL_UNITS[key], f"{derivative:z.4g}", f"{elasticity:z.4f}"])
    if result.located:
        print_table(["Parameter", "Value", "Unit", "F per unit", "% per %"], rows)
    if chance := result.reliability:
        print(f"Reliability index {chance.index:.3f}; probability of failure {chance.probability_of_failure:.3g}\n")
        rows = [[key, f"{chance.design_point[key]:.3f}", f"{share:.1%}"] for key, share in chance.shares.items()]
        print_table(["Random parameter", "At failure, over its mean", "Share"], rows)
