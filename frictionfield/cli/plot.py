"""`frictionfield plot`."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from frictionfield.cli import rank
from frictionfield.errors import InputError

HELP = "draw a run's figures as PDF and PNG, each with its data as CSV, and an animation"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR", help="a run's folder; the figures go in DIR/figures")
    parser.add_argument(
        "--magnify", type=float, default=1.0, metavar="FACTOR", help="scale the mesh's deformation; 0 for none"
    )


def execute(args: Namespace) -> int:
    if rank():
        return 0
    if not 0 <= args.magnify < math.inf:
        raise InputError(f"--magnify must be 0 or more, not {args.magnify}")

    from frictionfield.output.guard import held, replacing
    from frictionfield.output.results import Results

    run = Results(args.run)
    folder = run.folder / "figures"

    from frictionfield import plot

    drawings = {"curve": plot.curves(run, peaks=True), "energy": plot.energies(run), "setup": plot.setup(run.folder)}
    drawings |= {name: plot.field(run, name, magnify=args.magnify) for name in ("damage", "displacement")}
    with held(folder), replacing(folder) as draft:
        written = [plot.save(axes, draft / name) for name, axes in drawings.items()]
        written.append([plot.animation(run, draft / "animation.gif", magnify=args.magnify)])
    for paths in written:
        print(*(folder / path.name for path in paths))
    return 0
