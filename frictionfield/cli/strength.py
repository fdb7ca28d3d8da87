"""``frictionfield strength``: Mohr–Coulomb parameters from shear-box and triaxial tests."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from frictionfield.cli import rank
from frictionfield.errors import InputError

if TYPE_CHECKING:
    from frictionfield.lab.envelope import Envelope, Strength

HELP = "fit cohesion and friction angles to the shear-box or triaxial results in an AGS file or a table"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="AGS3, AGS4, or a table or workbook with a row for each test"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="where to write strength.json and strength.png"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result in DIR")
    add = parser.add_argument
    add("--columns", metavar="ROLE=COLUMN:UNIT,...", help="name a table's columns, such as normal=1:kPa,peak=3:kPa")
    add("--sheet", action="append", default=[], help="a workbook's sheet, by name or number; may be repeated")
    add("--encoding", help="of a text file that is not Unicode or Western, such as gbk or cp1251")


def execute(args: argparse.Namespace) -> int:
    if rank():  # under mpiexec, one process writes the result
        return 0

    from frictionfield.lab.envelope import fit_strength
    from frictionfield.lab.samples import read_samples
    from frictionfield.lab.strength_report import material_table, plot_envelopes, record
    from frictionfield.output.guard import check_output, held, replacing

    samples, left_out = read_samples(args.file, args.columns, args.sheet, args.encoding)
    for remark in left_out:
        print(f"warning: {remark}", file=sys.stderr)
    strengths = [fit_strength(sample) for sample in samples]
    if not any(strength.peak or strength.residual for strength in strengths):
        first = strengths[0]
        raise InputError(f"{args.file}: no sample can be fitted. {first.sample.label}: {' '.join(first.warnings)}")

    folder = args.output.expanduser()
    ours = numbers, picture = folder / "strength.json", folder / "strength.png"
    text = json.dumps([record(strength) for strength in strengths], indent=2, allow_nan=False)
    check_output(folder, ours, args.overwrite)
    with held(folder, check=lambda: check_output(folder, ours, args.overwrite)):
        for strength in strengths:
            print(material_table(strength), end="\n\n")
        _print_summary(strengths)
        with replacing(folder, ours) as draft:
            plot_envelopes(strengths).savefig(draft / picture.name)
            (draft / numbers.name).write_text(text + "\n", encoding="utf-8")
    print(f"Wrote {numbers} and {picture}")
    return 0


def _print_summary(strengths: "list[Strength]") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def pair(envelope: "Envelope | None") -> str:
        return f"{envelope.cohesion / 1e3:z.1f}, {envelope.angle:z.1f}" if envelope else "-"

    reported = any(s.sample.reported_peak or s.sample.reported_residual for s in strengths)
    headings = ["c\nkPa", "φ\ndeg", "φ_r\ndeg"] + ["Lab peak\nc, φ", "Lab residual\nc, φ"] * reported
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("Sample", overflow="fold")
    for heading in [*headings, "Warnings"]:
        table.add_column(heading, justify="right", overflow="fold")
    for s in strengths:
        table.add_row(
            Text(s.sample.label),
            *((f"{s.peak.cohesion / 1e3:.1f}", f"{s.peak.angle:.1f}") if s.peak else ("-", "-")),
            f"{s.residual.angle:.1f}" if s.residual else "-",
            *[pair(s.sample.reported_peak), pair(s.sample.reported_residual)] * reported,
            str(len(s.warnings) or ""),
        )
    Console().print(table)
