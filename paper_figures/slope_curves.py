"""The slope's curves for both degradation functions. We have no data for the paper's Regueiro and Borja curve."""

from matplotlib.figure import Figure

from frictionfield import Case, plot
from paper_figures import panels
from paper_figures.study import DEGRADATIONS, Study


def cases(study: Study) -> list[Case]:
    return study.slopes()


def draw(study: Study) -> Figure:
    runs = [study.run(case) for case in cases(study)]
    ax = plot.curves(runs, [name.capitalize() for name in DEGRADATIONS], peaks=True)
    ax.set(title=panels.caption(runs[0].case), ylim=(0, 1.15 * ax.get_ylim()[1]))  # With room for the legend.
    return ax.figure
