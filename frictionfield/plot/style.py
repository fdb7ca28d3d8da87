"""The journal style, and the numbers behind each panel."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
"""Okabe and Ito's colours, which readers with any common colour blindness can tell apart."""
_DASHES = ["-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1)), (0, (8, 1.5, 2.5, 1.5))]

STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS * len(_DASHES), linestyle=_DASHES * len(COLOURS)),
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "pdf.fonttype": 42,
    "savefig.bbox": "standard",
} | {
    f"{axis}tick.{key}": value
    for axis in "xy"
    for key, value in (("labelsize", 7), ("major.width", 0.6), ("major.size", 2.5))
}
"""Matplotlib's settings for these figures. Use `with matplotlib.rc_context(STYLE):` to draw more in the same style."""

TABLES: WeakKeyDictionary[Axes, dict[str, ArrayLike]] = WeakKeyDictionary()
"""The columns behind the panels that are not made of lines."""


def literal(name: str) -> str:
    """A user's name as Matplotlib must be given it, since text between two dollar signs would be read as TeX."""
    return name.replace("$", r"\$")


def columns(ax: Axes) -> list[tuple[str, ArrayLike]]:
    """What a panel shows, as headings and columns."""
    found = list(TABLES.get(ax, {}).items())
    for number, line in enumerate((line for line in ax.lines if line.get_transform() is ax.transData), start=1):
        label = line.get_gid() or str(line.get_label())
        name = f"line {number}" if label.startswith("_") else label
        for heading, values in zip(
            (ax.get_xlabel() or "x", ax.get_ylabel() or "y"), np.transpose(line.get_xydata()), strict=True
        ):
            found.append((f"{name}: {heading}", values))
    return found
