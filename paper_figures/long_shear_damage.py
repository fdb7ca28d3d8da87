"""The long shear's damage at the four states marked in `long_shear_curve`."""

from matplotlib.figure import Figure

from frictionfield import Case, plot
from paper_figures import panels
from paper_figures.study import LONG_SHEAR_STATES, Study


def cases(study: Study) -> list[Case]:
    return [study.long_shear()]


def draw(study: Study) -> Figure:
    run = study.run(study.long_shear())
    fig, axes = plot.figure(140, 135, rows=len(LONG_SHEAR_STATES))
    for ax, letter, u in zip(axes, "abcd", LONG_SHEAR_STATES, strict=True):
        plot.field(run, "damage", u, 2, ax, colorbar=False)
        ax.set_title(f"({letter}) {ax.get_title()}")
    panels.common_limits(axes)
    panels.colour_bar(axes, "Damage $d$")
    return fig
