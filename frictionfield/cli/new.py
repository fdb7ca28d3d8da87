"""`frictionfield new`: the text of a built-in case, to copy and edit."""

import sys
from argparse import ArgumentParser, Namespace

from frictionfield.case.builtin import BUILT_IN, built_in_path

HELP = "print a built-in case as commented TOML, to start from"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", choices=BUILT_IN, help=f"one of {', '.join(BUILT_IN)}")


def execute(args: Namespace) -> int:
    sys.stdout.write(built_in_path(args.name).read_text(encoding="utf-8"))
    return 0
