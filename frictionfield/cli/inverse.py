"""What the commands that analyse a case share: the names of their files, and their printed tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from frictionfield.case.schema import Case
    from frictionfield.output.console import Reporter
    from frictionfield.simulation.api import Simulation


def results(folder: Path, stem: str) -> list[Path]:
    """The files of a result: first its JSON, and then its figure as PNG, PDF and CSV."""
    return [folder / f"{stem}.{suffix}" for suffix in ("json", "png", "pdf", "csv")]


def region_key(case: "Case", number: int, key: str) -> str:
    """A region's parameter in a printed table, such as `regions.0.cohesion (soft clay)`."""
    name = case.regions[number].name
    return f"regions.{number}.{key}" + f" ({name})" * bool(name)


def announce(simulation: "Simulation", reporter: "Reporter") -> None:
    """Says what is doubtful about the case before the work starts, since a slip may leave no result to warn of."""
    from frictionfield.preprocess.length import length_note
    from frictionfield.simulation.api import engine_of

    if note := length_note(simulation.case):
        reporter.say(note)
    reporter.warn(engine_of(simulation, adapted=False).mesh_warnings)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints aligned columns. No line is wrapped or cut short, so that no digit is lost."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *cells in lines:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    print(flush=True)
