"""Figures at a journal's column widths, and their files."""

import logging
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from frictionfield.errors import InputError
from frictionfield.output.text import csv_lines
from frictionfield.plot.style import STYLE, columns

WIDTHS = {"single": 90.0, "double": 190.0}
"""In mm."""
MM = 1 / 25.4


@rc_context(STYLE)
def figure(
    width: Literal["single", "double"] | float = "single",
    height: float = 65,
    rows: int = 1,
    columns: int = 1,
    **grid: Any,
) -> tuple[Figure, Any]:
    """Makes an empty figure in the journal's style, and returns it with its axes, as `pyplot.subplots` does.

    `width` is "single" (a column of 90 mm), "double" (190 mm) or a number of mm, and `height` is in mm. The figure has
    `rows` by `columns` panels, and any other keyword goes to Matplotlib's `Figure.subplots`.
    """
    if isinstance(width, str) and width not in WIDTHS:
        raise InputError(f"width must be 'single', 'double' or a number of mm, not {width!r}")
    fig = Figure(((WIDTHS[width] if isinstance(width, str) else width) * MM, height * MM), layout="constrained")
    FigureCanvasAgg(fig)
    return fig, fig.subplots(rows, columns, **grid)


def settle(fig: Figure) -> None:
    """Lays a figure out once. Axes with a fixed aspect need this pass before the one that drawing makes."""
    if layout := fig.get_layout_engine():
        layout.execute(fig)


@rc_context(STYLE)
def save(fig: Figure | Axes, stem: str | Path, dpi: float = 600) -> list[Path]:
    """Writes a figure to `stem`.pdf and `stem`.png, and the numbers that it shows to `stem`.csv. Returns these paths.

    `fig` may be the figure or any of its axes. `dpi` applies to the PNG, and to the fields inside the PDF, which are
    rasterised. A missing folder is made, and files of these names are replaced.
    """
    fig, stem = fig.get_figure(root=True) if isinstance(fig, Axes) else fig, Path(stem)  # type: ignore[assignment]
    assert isinstance(fig, Figure)
    name = stem.stem if stem.suffix in (".pdf", ".png") else stem.name
    pdf, png, table = (stem.with_name(f"{name}.{suffix}") for suffix in ("pdf", "png", "csv"))
    stem.parent.mkdir(parents=True, exist_ok=True)
    settle(fig)
    fig.savefig(png, dpi=dpi)
    fonts = logging.getLogger("fontTools.ttLib.tables._h_e_a_d")  # It remarks on the dates in Matplotlib's own fonts.
    silent, fonts.disabled = fonts.disabled, True
    try:
        fig.savefig(pdf, dpi=dpi, metadata={"CreationDate": None})
    finally:
        fonts.disabled = silent
    panels = [found for ax in fig.axes if (found := columns(ax))]
    if not panels:
        return [pdf, png]
    several = len(panels) > 1
    headings = [f"panel {k}, " * several + name for k, panel in enumerate(panels, 1) for name, _ in panel]
    rows = zip_longest(*(np.asarray(values).tolist() for panel in panels for _, values in panel))
    table.write_text(csv_lines([headings, *rows]), encoding="utf-8")
    return [pdf, png, table]
