"""The elasticities of the peak force in the three examples, each from one run and one backward sweep."""

import sys
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from frictionfield import Case, load_case, plot
from paper_figures import panels
from paper_figures.study import Study

if TYPE_CHECKING:
    from frictionfield.analysis.sensitivity import Sensitivity

EXAMPLES = {"long-shear": (0.004, 0.0009), "biaxial": (0.004, 0.0024), "slope": (0.8, 0.15)}
"""L, and a last displacement soon after the peak, in m."""


def tiny_cases() -> list[Case]:
    return [
        load_case(name, {"phase_field.length": length, "mesh.cells_per_length": 2, "loading.path": [end]})
        for name, (length, end) in EXAMPLES.items()
    ]


def differentiated(case: Case) -> "Sensitivity":
    from frictionfield import sensitivity

    return sensitivity(case)


def draw(study: Study) -> Figure:
    fig, axes = plot.figure("double", 60, columns=len(EXAMPLES), sharex=True)
    for ax, case in zip(axes, tiny_cases(), strict=True):
        result = study.cached(differentiated, case)
        plot.elasticities(result, ax).set_title(
            f"{case.geometry.kind.replace('-', ' ').capitalize()}, {panels.caption(case)}"
        )
        ax.set_xlabel("Elasticity (% per %)")
        for warning in result.warnings:
            print(f"warning: sensitivities, {case.geometry.kind}: {warning}", file=sys.stderr)
    fig.suptitle("Change of the peak force with each parameter, on coarse meshes", fontsize="medium")
    return fig
