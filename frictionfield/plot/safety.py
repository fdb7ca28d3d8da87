"""The figure of a factor of safety."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from frictionfield.case.schema import Case
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.topology import Array
from frictionfield.output.scales import unit_for
from frictionfield.plot.colours import Quantity, add_colour_bar, colour_scale, paint
from frictionfield.plot.inverse import SYMBOLS, flag
from frictionfield.plot.page import figure
from frictionfield.plot.sketch import add_key, sketch
from frictionfield.plot.style import BLUE, STYLE, VERMILION, literal
from frictionfield.plot.view import View
from frictionfield.preprocess.stages import Earthworks

if TYPE_CHECKING:
    from frictionfield.analysis.strength_reduction.safety import Safety


def _left_standing(grid: Grid, case: Case) -> tuple[Indices, View]:
    """The cells that have not been dug out, and a view of them."""
    there = np.flatnonzero(Earthworks(case, grid).active(case.stages))
    return there, View(replace(grid, cells=grid.cells[there]), case)


def lower_bound(result: "Safety") -> float:
    """What is known of a factor that could not be located: the largest at any step, rounded down to three decimals."""
    return float(np.floor(1e3 * result.factor_of_safety) / 1e3)


def _trace(ax: Axes, name: str, points: Array, view: View, dashes: str) -> None:
    """Draws a surface in 2D, and adds it to the key of the set-up."""
    if points.shape[1] == 2 and len(points) and (key := ax.get_legend()):
        style: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": dashes, "zorder": 6}
        halo = withStroke(linewidth=1.8, foreground="white")  # The band beneath is dark.
        (line,) = ax.plot(*view.page(points).T, gid=name, path_effects=[halo], **style)
        handles: list[Any] = [*key.legend_handles, line]
        add_key(ax, handles, [*(text.get_text() for text in key.texts), literal(name)], ax.get_data_ratio() < 1)


@rc_context(STYLE)
def section(result: "Safety", surface: Array, grid: Grid, case: Case, other: tuple[str, Array] | None = None) -> Figure:
    """Draws the slip surface over the layers and the water, beside the factor against the displacement.

    `surface` is the rate of slip, in the order of the grid's cells. `other` is the name and the points of a second
    surface, such as that of a back-analysis.
    """
    fig, (left, right) = figure("double", 100, columns=2, width_ratios=(2.4, 1))
    there, view = _left_standing(grid, case)
    sketch(case, left, grid, there)
    surface = surface[there]
    # A few cells where the surface comes out slip far more than the rest of it.
    top = np.percentile(surface[surface > 0.01], 90) if surface.any() else 1.0
    colours = colormaps["magma_r"](np.linspace(0.25, 0.9, 256))
    colours[:, 3] = np.minimum(np.linspace(0, 2.5, 256), 1)
    shown = Quantity("surface", "Rate of slip (relative)", np.minimum(surface / top, 1), at_points=False)
    scale = ScalarMappable(Normalize(0, 1), ListedColormap(colours))
    paint(left, view, grid.points, shown, scale)
    add_colour_bar(left, shown, scale, below=True)
    _trace(left, "Slip surface", result.surface_points, view, "-")
    if other:
        _trace(left, *other, view, "--")

    size, unit = unit_for(result.curve["displacement_m"].max(), "m")
    right.plot(result.curve["displacement_m"] / size, result.curve["factor"], marker="o", markersize=2.5, color=BLUE)
    for name, factor, style in ("peak", result.at_peak_strength, "--"), ("residual", result.at_residual_strength, ":"):
        if factor is not None and abs(factor - result.factor_of_safety) > 5e-4:
            right.axhline(factor, color=VERMILION, linestyle=style, label=f"At {name} strength, {factor:.3f}")
    if right.get_legend_handles_labels()[0]:
        right.legend(loc="best")
    title = (
        f"Factor of safety {result.factor_of_safety:.3f}"
        if result.located
        else f"Not found: $F$ ≥ {lower_bound(result):.3f}"
    )
    right.set(xlabel=f"Displacement ({unit})", ylabel="Factor $F$", title=title)
    flag(fig, result.warnings, "safety.json")
    return fig


@rc_context(STYLE)
def maps(densities: Mapping[str, Array], grid: Grid, case: Case) -> Figure:
    """Draws where the cohesion and the friction angle matter. `densities` are in the order of the grid's cells."""
    (there, view), (fig, axes) = _left_standing(grid, case), figure("double", 80, columns=2)
    for ax, key, factor, unit in zip(axes, ("cohesion", "friction_angle"), (1e3, 1), ("kPa", "degree"), strict=True):
        label = rf"Density of $\partial F/\partial {SYMBOLS[key]}$ (per {unit} and m{'²³'[grid.dimension - 2]})"
        shown = Quantity(key, label, factor * densities[key][there], at_points=False)
        reach = float(np.percentile(np.abs(shown.values), 99.5)) or 1.0
        scale = colour_scale(shown, (-reach, reach))
        paint(ax, view, grid.points, shown, scale)
        view.frame(ax, grid.points, 0.02)
        add_colour_bar(ax, shown, scale, below=True)
    return fig
