"""Arguments that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from frictionfield.case.builtin import BUILT_IN

if TYPE_CHECKING:
    from frictionfield.case.schema import Case


def add_case(parser: ArgumentParser) -> None:
    """Adds CASE and --set, as `args.case` and `args.set`."""
    parser.add_argument("case", metavar="CASE", help=f"a TOML file, or a built-in case: {', '.join(BUILT_IN)}")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, such as --set 'phase_field.length=4 mm'; may be repeated",
    )


def add_output(parser: ArgumentParser) -> None:
    """Adds -o and --overwrite, as `args.output` and `args.overwrite`."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument("--overwrite", action="store_true", help="replace results that are already in DIR")


def case_from(args: Namespace) -> "Case":
    """The case that CASE and --set describe."""
    from frictionfield.preprocess.case_file import load_case, parse_overrides

    return load_case(args.case, parse_overrides(args.set))
