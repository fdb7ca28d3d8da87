"""What the commands that analyse a case share: the names of their files, and their printed tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from frictionfield.case.schema import Case


def results(folder: Path, stem: str) -> list[Path]:
    """The files of a result: first its JSON, and then its figure as PNG, PDF and CSV."""
    return [folder / f"{stem}.{suffix}" for suffix in ("json", "png", "pdf", "csv")]


def region_key(case: "Case", number: int, key: str) -> str:
    """A region's parameter in a printed table, such as `regions.0.cohesion (soft clay)`."""
    name = case.regions[number].name
    return f"regions.{number}.{key}" + f" ({name})" * bool(name)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints aligned columns. No line is wrapped or cut short, so that no digit is lost."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *cells in lines:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    print(flush=True)
