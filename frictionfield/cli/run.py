"""`frictionfield run`: a case along its loading path, with its results written to a folder."""

from argparse import ArgumentParser, Namespace

from frictionfield.cli.options import add_case, add_output, case_from

HELP = "run a case, and write its curve, fields and summary"


def configure(parser: ArgumentParser) -> None:
    add_case(parser)
    add_output(parser)
    parser.add_argument("--resume", action="store_true", help="continue the run in DIR from its last checkpoint")


def execute(args: Namespace) -> int:
    case = case_from(args)

    from frictionfield.simulation.runner import run

    run(case, args.output, resume=args.resume, overwrite=args.overwrite)
    return 0
