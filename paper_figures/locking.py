"""A band that cuts across square cells: full integration locks, and one material point a cell does not."""

from matplotlib.figure import Figure

from frictionfield import Case, analytic, load_case, plot
from paper_figures import panels
from paper_figures.study import Study

NAMES = "Reduced", "Full"


def cases(study: Study) -> list[Case]:
    squares = {"phase_field.length": 0.005, "mesh.cells_per_length": study.resolution.locking, "mesh.aligned": False}
    return [load_case("biaxial", squares | {"output.frames": 0, "mesh.integration": name.lower()}) for name in NAMES]


def draw(study: Study) -> Figure:
    runs = [study.run(case) for case in cases(study)]
    fig, (left, *others) = plot.figure("double", 75, columns=3, width_ratios=(2.6, 1, 1))
    plot.curves(runs, [f"{name} integration" for name in NAMES], left)
    case = runs[0].case
    residual = analytic.biaxial_residual(
        case.geometry.width, case.loading.pressure, case.material.residual_friction_angle
    )
    ends = 0, case.loading.path[-1] * 1e3
    left.plot(ends, [residual / 1e3] * 2, ":", color="black", linewidth=0.8, label="Closed-form residual")
    left.set_title(f"Square cells, {panels.caption(case)}")
    left.legend(loc="lower right")
    for ax, run, name in zip(others, runs, NAMES, strict=True):
        plot.field(run, ax=ax, colorbar=False)
        ax.set_title(f"{name}, {ax.get_title().lower()}")
    panels.colour_bar(others, "Damage $d$")
    return fig
