"""The biaxial specimen through its main softening."""

from matplotlib.figure import Figure

from frictionfield import Case
from paper_figures import panels
from paper_figures.study import BIAXIAL_SOFTENING, Study


def cases(study: Study) -> list[Case]:
    return [study.biaxial()]


def draw(study: Study) -> Figure:
    return panels.biaxial_states(study, BIAXIAL_SOFTENING)
