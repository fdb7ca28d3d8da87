"""What several figures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from frictionfield import Case, plot
from paper_figures.study import SLOPE_STATES, Study


def caption(case: Case) -> str:
    length = case.phase_field.length
    size = f"{length:g} m" if length >= 0.1 else f"{length * 1e3:g} mm"
    return f"$L$ = {size}, $L/h$ = {case.mesh.cells_per_length:g}"


def residual_strength(case: Case) -> float:
    """Of a strip's level slip surface, in Pa."""
    return float(case.loading.pressure * np.tan(np.radians(case.material.residual_friction_angle)))


def common_limits(axes: Sequence[Axes]) -> None:
    """One scale for all panels, with labels only on the outer ones."""
    x, y = np.array([ax.get_xlim() for ax in axes]), np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        ax.label_outer()
    axes[0].figure.set_layout_engine("compressed")


def colour_bar(axes: Sequence[Axes], label: str, **bar: Any) -> None:
    """One bar beside panels, with the colours of the first."""
    axes[0].figure.colorbar(axes[0].collections[0], ax=list(axes), label=label, aspect=12 + 3 * len(axes), **bar)


def biaxial_states(study: Study, states: Sequence[float]) -> Figure:
    """Damage, above the vertical displacement as a share of the top's."""
    run = study.run(study.biaxial())
    fig, (top, bottom) = plot.figure("double", 160, 2, len(states))
    for upper, lower, u in zip(top, bottom, states, strict=True):
        plot.field(run, "damage", u, ax=upper, colorbar=False)
        plot.field(run, "displacement_y", u, ax=lower, limits=(-u * 1e3, 0), colorbar=False).set_title("")
    common_limits([*top, *bottom])
    colour_bar(top, "Damage $d$")
    share = ScalarMappable(Normalize(-1, 0), bottom[0].collections[0].cmap)
    fig.colorbar(share, ax=bottom, label=r"Vertical displacement $u_y/|\hat{u}_y|$", aspect=24)
    fig.suptitle(f"$p_c$ = {run.case.loading.pressure / 1e3:g} kPa, {caption(run.case)}", fontsize="medium")
    return fig


def slope_states(study: Study, name: str, label: str, limits: tuple[float, float], **bar: Any) -> Figure:
    """A column for each degradation function. The last row is the end of each run."""
    fig, axes = plot.figure("double", 200, len(SLOPE_STATES) + 1, 2)
    for column, case in zip(axes.T, study.slopes(), strict=True):
        for ax, u in zip(column, (*SLOPE_STATES, None), strict=True):
            plot.field(study.run(case), name, u, 2, ax, limits=limits, colorbar=False)
        column[0].set_title(f"{case.phase_field.degradation.capitalize()}, {caption(case)}\n{column[0].get_title()}")
    common_limits(axes.ravel())
    colour_bar(axes.ravel(), label, **bar)
    return fig
