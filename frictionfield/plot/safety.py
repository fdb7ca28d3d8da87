"""The figure of a factor of safety."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from frictionfield.case.schema import Case
from frictionfield.mesh.grid import Grid, Indices
from frictionfield.mesh.topology import Array
from frictionfield.plot.colours import Quantity, add_colour_bar, colour_scale, paint
from frictionfield.plot.inverse import SYMBOLS, flag
from frictionfield.plot.page import figure
from frictionfield.plot.sketch import sketch
from frictionfield.plot.style import BLUE, STYLE, VERMILION
from frictionfield.plot.view import View
from frictionfield.preprocess.stages import Earthworks

if TYPE_CHECKING:
    from frictionfield.analysis.strength_reduction.safety import Safety


def _left_standing(grid: Grid, case: Case) -> tuple[Indices, View]:
    """The cells that have not been dug out, and a view of them."""
    there = np.flatnonzero(Earthworks(case, grid).active(case.stages))
    return there, View(replace(grid, cells=grid.cells[there]), case)


@rc_context(STYLE)
def section(result: "Safety", surface: Array, grid: Grid, case: Case) -> Figure:
    """The surface over the layers and the water, beside the path. `surface` is in the order of the grid's cells."""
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

    right.plot(1e3 * result.curve["displacement_m"], result.curve["factor"], marker="o", markersize=2.5, color=BLUE)
    for name, factor, style in ("peak", result.at_peak_strength, "--"), ("residual", result.at_residual_strength, ":"):
        if factor is not None and abs(factor - result.factor_of_safety) > 5e-4:
            right.axhline(factor, color=VERMILION, linestyle=style, label=f"At {name} strength, {factor:.3f}")
    if right.get_legend_handles_labels()[0]:
        right.legend(loc="best")
    right.set(xlabel="Displacement (mm)", ylabel="Factor $F$", title=f"Factor of safety {result.factor_of_safety:.3f}")
    flag(fig, result.warnings, "safety.json")
    return fig


@rc_context(STYLE)
def maps(densities: Mapping[str, Array], grid: Grid, case: Case) -> Figure:
    """Where the cohesion and the friction angle matter. `densities` are in the order of the grid's cells."""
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
