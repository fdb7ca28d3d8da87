"""Figures of runs, in a journal's style. It needs neither Firedrake nor pyplot, and changes no global setting.

A `run` is a run's folder. Each drawing function draws in `ax`, or else in a new single-column figure, and returns the
axes. Curves are always in mm and kN (kN/m in 2D), so that you can add your own data to them.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from frictionfield.case.schema import Case
from frictionfield.errors import InputError
from frictionfield.output.kept_mesh import kept_mesh
from frictionfield.output.results import Frame, Results
from frictionfield.plot.colours import add_colour_bar, colour_scale, paint, quantity
from frictionfield.plot.inverse import elasticities, fit
from frictionfield.plot.page import MM, WIDTHS, figure, save, settle
from frictionfield.plot.style import STYLE, TABLES, VERMILION, literal
from frictionfield.plot.view import View
from frictionfield.preprocess.case_file import load_case

__all__ = [
    "STYLE",
    "Results",
    "animation",
    "curves",
    "elasticities",
    "energies",
    "field",
    "figure",
    "fit",
    "overview",
    "save",
    "setup",
]

Run = str | Path | Results
_WIDE = 1.5
_styled = rc_context(STYLE)


def _label(ax: Axes, quantity: str, unit: str, dimension: int) -> None:
    label = f"{quantity} ({unit}{'/m' * (dimension == 2)})"
    if ax.get_ylabel() == f"{quantity} ({unit}{'/m' * (dimension == 3)})":
        raise InputError("2D and 3D runs cannot share an axis: in 2D, forces and energies are per metre of thickness")
    ax.set(xlabel="Displacement (mm)", ylabel=label)


@_styled
def curves(
    runs: Run | Sequence[Run],
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
    peaks: bool = False,
    **line: Any,
) -> Axes:
    """Force against displacement. `peaks` marks each located peak, and `line` goes to `Axes.plot`.

    Several runs are labelled with their folders' names, unless `labels` are given. The label of a run that did not
    reach the end of its path says so.
    """
    results = [Results(run) for run in ([runs] if isinstance(runs, Run) else runs)]
    labels = [labels] if isinstance(labels, str) else labels
    if labels is None:
        labels = [literal(run.folder.resolve().name) if len(results) > 1 else "" for run in results]
    if len(labels) != len(results):
        raise InputError(f"there are {len(labels)} labels for {len(results)} runs")
    ax = ax or figure()[1]
    for run, label in zip(results, labels, strict=True):
        summary, name = run.summary, label.replace(r"\$", "$") or run.folder.resolve().name
        if not summary.get("completed"):
            label = f"{label} (incomplete)" if label else "Incomplete run"
        _label(ax, "Force", "kN", summary.get("dimension") or run.case.dimension)
        (drawn,) = ax.plot(run.curve["displacement_m"] * 1e3, run.curve["force_N"] / 1e3, label=label, gid=name, **line)
        if peaks and summary.get("peak_located"):
            peak = summary["peak_displacement_m"] * 1e3, summary["peak_force_N"] / 1e3
            ax.plot(*peak, marker="o", linestyle="", color=drawn.get_color(), mfc="white", gid=f"{name}, peak")
        ax.update_datalim([(0, 0)])
        drawn.sticky_edges.x.append(0)  # type: ignore[union-attr]
        drawn.sticky_edges.y.append(0)  # type: ignore[union-attr]
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


@_styled
def energies(run: Run, ax: Axes | None = None) -> Axes:
    """The terms of the energy balance against displacement."""
    run, ax = Results(run), ax or figure()[1]
    for name, values in run.curve.items():
        if name.endswith("_J") and values.any():
            ax.plot(run.curve["displacement_m"] * 1e3, values, label=name[:-2].replace("_", " ").capitalize())
    _label(ax, "Energy", "J", run.case.dimension)
    if ax.lines:
        ax.legend()
    return ax


def _title(ax: Axes, frame: Frame, magnify: float) -> None:
    mesh = "" if magnify == 1 else f", deformation × {magnify:g}" if magnify else ", undeformed"
    ax.set_title(f"At {frame.displacement * 1e3:z.4g} mm{mesh}")


def _set_height(ax: Axes, shape: float, beside: float, around: float) -> None:
    """Gives a new figure the height that suits a drawing, with so many mm beside it and above and below."""
    ax.figure.set_layout_engine("compressed")  # type: ignore[union-attr]
    ax.figure.set_figheight(min((WIDTHS["single"] - beside) / shape + around, 100) * MM)  # type: ignore[union-attr]


@_styled
def field(
    run: Run,
    name: str = "damage",
    displacement: float | None = None,
    magnify: float = 1.0,
    ax: Axes | None = None,
    *,
    step: int | None = None,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    cells: bool = False,
) -> Axes:
    """A field on the deformed mesh; in 3D, on its surface.

    `name` is a field of `fields.pvd`, or a component such as `displacement_y` or `stress_xy`. The frame is the one
    nearest `displacement` (in m), the one at `step`, or the last; the title gives its displacement. `magnify=0` draws
    the undeformed mesh. `limits` are the ends of the colour scale, in its unit. `cells` draws their edges.
    """
    run = Results(run)
    frame = run.frame(displacement, step)
    fields, axes = frame.read().present(), ax or figure()[1]
    shown, view, grid = quantity(fields, name), View(fields.grid, run.case), fields.grid
    moved, scale = grid.points + magnify * fields.points["displacement"], colour_scale(shown, limits)
    paint(axes, view, moved, shown, scale)
    if cells:
        view.cells(axes, moved)
    shape = view.frame(axes, moved, 0.02)
    _title(axes, frame, magnify)
    if colorbar:
        add_colour_bar(axes, shown, scale, below=shape > _WIDE)
    if ax is None:
        _set_height(axes, shape, *((14, 32) if shape > _WIDE else (30, 17)))
    places = view.scale * (grid.points if shown.at_points else grid.centroids)
    TABLES[axes] = {f"undeformed {axis} ({view.unit})": x for axis, x in zip("xyz", places.T, strict=False)}
    TABLES[axes][f"{shown.label} at step {frame.step}".replace("$", "")] = shown.values
    return axes


@_styled
def setup(case: Case | str | Path, ax: Axes | None = None) -> Axes:
    """The body, regions, supports, loads and cracks of a case: a `Case`, a name, a TOML file or a run's folder."""
    from frictionfield.plot.sketch import sketch

    grid = None
    if not isinstance(case, Case) and Path(case, "curve.csv").is_file():
        grid, case = kept_mesh(Path(case)), Results(case).case
    elif not isinstance(case, Case):
        case = load_case(case)
    axes = ax or figure()[1]
    shape = sketch(case, axes, grid)
    if ax is None:
        _set_height(axes, shape, *((14, 28) if shape > 1 else (52, 14)))
    return axes


def _beside_curve(run: Results) -> tuple[Figure, Axes, Axes]:
    fig, (left, right) = figure("double", 80, columns=2)
    curves(run, ax=left, peaks=True)
    if run.summary.get("peak_located"):
        unit = left.get_ylabel().partition("(")[2][:-1]
        force, displacement = run.summary["peak_force_N"] / 1e3, run.summary["peak_displacement_m"] * 1e3
        left.set_title(f"Peak {force:.5g} {unit} at {displacement:.4g} mm")
    if count := len(run.summary.get("warnings", ())):
        note = f"This run has {count} warning{'s' * (count > 1)}: see summary.json"
        fig.supxlabel(note, color=VERMILION, fontsize="medium")
    return fig, left, right


@_styled
def overview(run: Run) -> Figure:
    """The curve with its located peak, beside the last damage field; and the cells, if they were adapted."""
    run = Results(run)
    fig, _, right = _beside_curve(run)
    field(run, ax=right, cells=run.case.mesh.adapt)
    settle(fig)
    return fig


@_styled
def animation(run: Run, path: str | Path | None = None, name: str = "damage", magnify: float = 1.0) -> Path:
    """Writes a GIF of a field in every frame, beside the curve; by default to the run's `figures/animation.gif`."""
    from PIL import Image

    run = Results(run)
    path = Path(path or run.folder / "figures" / "animation.gif")
    last = run.frame().read().present()
    view, reach, values = View(last.grid, run.case), [], []
    for frame in run.frames:
        fields = frame.read().present()
        moved, shown = fields.grid.points + magnify * fields.points["displacement"], quantity(fields, name)
        reach += list(moved[[*view.page(moved).argmin(axis=0), *view.page(moved).argmax(axis=0)]])
        values += [shown.values.min(), shown.values.max()]
    fig, left, right = _beside_curve(run)
    scale = colour_scale(replace(shown, values=np.array(values)))
    add_colour_bar(right, shown, scale, below=view.frame(right, np.array(reach), 0.02) > _WIDE)
    (dot,) = left.plot([], [], marker="o", linestyle="", color=VERMILION, clip_on=False, in_layout=False, zorder=3)
    _title(right, frame, magnify)
    fig.set_dpi(150)
    settle(fig)
    fig.draw_without_rendering()
    fig.set_layout_engine("none")
    canvas, images = FigureCanvasAgg(fig), []
    for frame in run.frames:
        fields = frame.read().present()  # A resumed run may number its cells differently from frame to frame.
        moved = fields.grid.points + magnify * fields.points["displacement"]
        artists = paint(right, View(fields.grid, run.case), moved, quantity(fields, name), scale)
        dot.set_data([frame.displacement * 1e3], [frame.force / 1e3])
        _title(right, frame, magnify)
        canvas.draw()
        images.append(
            Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
        )
        for artist in artists:
            artist.remove()
    path.parent.mkdir(parents=True, exist_ok=True)
    images[0].save(
        path, "GIF", save_all=True, append_images=images[1:], duration=[200] * len(images[1:]) + [1500], loop=0
    )
    return path
