"""The biaxial test, drawn from its case file."""

from matplotlib.figure import Figure

from frictionfield import plot
from paper_figures.study import Study


def draw(study: Study) -> Figure:
    return plot.setup("biaxial").figure
