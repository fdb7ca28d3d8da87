"""`frictionfield sweep`: a case over a grid of values, collected in one table."""

import re
import sys
from argparse import ArgumentParser, Namespace

from frictionfield.cli.options import add_case, add_output
from frictionfield.errors import InputError

HELP = "run a case, or find its factor of safety, over a grid of values, across the cores, and collect one table"


def configure(parser: ArgumentParser) -> None:
    add_case(parser)
    add_output(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=V1,V2,...",
        help="values for a key, such as --vary 'loading.pressure=50 kPa,100 kPa'; repeat it for a grid",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time (default: one for each core)")


def _split(text: str) -> list[str]:
    """Splits a list of values at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r"""(?s)"[^"]*"|'[^']*'|.""", text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def _grid(settings: list[str]) -> dict[str, list[object]]:
    from frictionfield.preprocess.case_file import parse_overrides

    grid: dict[str, list[object]] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not all(items := _split(text)):
            raise InputError(f"--vary {setting}: write KEY=V1,V2,..., such as phase_field.length=0.002,0.004")
        if key in grid:
            raise InputError(f"--vary {key}: is given twice")
        values = grid[key] = [parse_overrides([f"{key}={item}"])[key] for item in items]
        bare = [value for value in values if isinstance(value, (int, float)) and value]
        if bare and any(isinstance(value, str) and re.match(r"[-+]?\.?\d", value) for value in values):
            raise InputError(f"--vary {setting}: {bare[0]} has no unit, so it would be SI. Give every value its unit")
    return grid


def execute(args: Namespace) -> int:
    from frictionfield.preprocess.case_file import parse_overrides

    vary, fixed = _grid(args.vary), parse_overrides(args.set)

    from frictionfield.sweep import TABLE, sweep

    rows = sweep(args.case, args.output, vary, fixed=fixed, jobs=args.jobs, overwrite=args.overwrite)
    for row in rows:
        if row["warnings"]:
            print(f"{'warning' if row['completed'] else 'failed'}: {row['folder']}: {row['warnings']}", file=sys.stderr)
    done = sum(row["completed"] for row in rows)
    print(f"{done} of {len(rows)} runs completed. The table is {args.output / TABLE}")
    return int(done < len(rows))
