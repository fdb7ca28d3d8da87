"""The slope's damage through time."""

from matplotlib.figure import Figure

from frictionfield import Case
from paper_figures import panels
from paper_figures.study import Study


def cases(study: Study) -> list[Case]:
    return study.slopes()


def draw(study: Study) -> Figure:
    return panels.slope_states(study, "damage", "Damage $d$", (0, 1))
