"""The biaxial specimen as it nears and slides at its residual strength."""

from matplotlib.figure import Figure

from frictionfield import Case
from paper_figures import panels
from paper_figures.study import BIAXIAL_RESIDUAL, Study


def cases(study: Study) -> list[Case]:
    return [study.biaxial()]


def draw(study: Study) -> Figure:
    return panels.biaxial_states(study, BIAXIAL_RESIDUAL)
