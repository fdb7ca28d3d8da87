"""Fitted envelopes as JSON records, ``[material]`` tables and a plot."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc

from frictionfield.lab.envelope import Envelope, Strength

_PEAK, _RESIDUAL = "#0072B2", "#D55E00"  # Okabe–Ito blue and vermilion


def record(strength: Strength) -> dict[str, Any]:
    """A sample's entry in ``strength.json``, in Pa and degrees."""
    sample, peak, residual = strength.sample, strength.peak, strength.residual
    return {
        "location": sample.location,
        "depth_m": sample.depth,
        "reference": sample.reference or None,
        "test": "triaxial" if sample.triaxial else "shear box",
        "cohesion": peak and peak.cohesion,
        "friction_angle": peak and peak.angle,
        "residual_friction_angle": residual and residual.angle,
        "standard_errors": {
            "cohesion": peak and peak.cohesion_error,
            "friction_angle": peak and peak.angle_error,
            "residual_friction_angle": residual and residual.angle_error,
        },
        "material": strength.material,
        "plastic_material": plastic_material(strength),
        "free_fit": {"peak": _line(strength.free_peak), "residual": _line(strength.free_residual)},
        "laboratory": {"peak": _line(sample.reported_peak), "residual": _line(sample.reported_residual)},
        "warnings": list(strength.warnings),
    }


def plastic_material(strength: Strength) -> dict[str, float] | None:
    """The rounded `[material]` keys for the plastic law, whose residual envelope has a cohesion."""
    if (residual := strength.plastic_residual) is None:
        return None
    own = {"residual_cohesion": round(residual.cohesion, -1), "residual_friction_angle": round(residual.angle, 2)}
    return strength.material | own


def _line(envelope: Envelope | None) -> dict[str, float] | None:
    return {"cohesion": envelope.cohesion, "friction_angle": envelope.angle} if envelope else None


def material_table(strength: Strength) -> str:
    """TOML to paste into a case, with the sample's warnings as comments so that they go with it."""
    lines, material = [f"# {strength.sample.label}"], strength.material
    for warning in strength.warnings:
        lines += textwrap.wrap(warning, 100, initial_indent="# Warning: ", subsequent_indent="#   ")
    if material:
        known = "cohesion" in material
        lines += ["[material]", f'cohesion = "{material["cohesion"] / 1e3:.2f} kPa"' if known else "# cohesion = ?"]
        lines += [
            f"{key} = {material[key]:.2f}" if key in material else f"# {key} = ?"
            for key in ("friction_angle", "residual_friction_angle")
        ]
    if (plastic := plastic_material(strength)) and plastic["residual_cohesion"]:
        lines += [
            '# With phase_field.law = "plastic", the residual envelope can keep its cohesion:',
            f'# residual_cohesion = "{plastic["residual_cohesion"] / 1e3:.2f} kPa"',
            f"# residual_friction_angle = {plastic['residual_friction_angle']:.2f}",
        ]
    return "\n".join(lines)


def plot_envelopes(strengths: Sequence[Strength]) -> Figure:
    """A panel for each sample: its tests and its envelopes."""
    columns = math.ceil(math.sqrt(len(strengths)))
    rows = math.ceil(len(strengths) / columns)
    figure = Figure(figsize=(4.4 * columns, 3.6 * rows), dpi=min(150, 1000 / columns))
    for i, strength in enumerate(strengths):
        # The margins are fixed shares of a panel, because an automatic layout of hundreds of them takes a minute.
        left, bottom = (i % columns + 0.16) / columns, (rows - 1 - i // columns + 0.14) / rows
        _panel(figure.add_axes((left, bottom, 0.79 / columns, 0.76 / rows)), strength)
    return figure


def _panel(axes: Axes, strength: Strength) -> None:
    sample = strength.sample
    reach = sample.normal + sample.peak if sample.triaxial else np.fmax(sample.normal, sample.residual_normal)
    span = np.array([0.0, 1.1 * np.nanmax(reach, initial=1.0)])
    if sample.triaxial:
        for centres, radii, colour in (
            (sample.normal, sample.peak, _PEAK),
            (sample.residual_normal, sample.residual, _RESIDUAL),
        ):
            for centre, size in zip(centres / 1e3, radii / 500, strict=True):
                if np.isfinite(centre + size):
                    axes.add_patch(Arc((centre, 0), size, size, theta2=180, color=colour, linewidth=0.7))
        axes.set_aspect("equal")
    else:
        axes.plot(sample.normal / 1e3, sample.peak / 1e3, "o", color=_PEAK, zorder=3)
        residuals = sample.residual_normal / 1e3, sample.residual / 1e3
        axes.plot(*residuals, "s", color=_RESIDUAL, markerfacecolor="white", zorder=2.5)
    other = sample.reported_residual or strength.free_residual
    source = "laboratory's residual" if sample.reported_residual else "best residual line"
    for envelope, style, colour, name in (
        (strength.peak, "-", _PEAK, "peak"),
        (strength.residual, "--", _RESIDUAL, "residual"),
        (other, ":", "0.35", source),
    ):
        if envelope:
            axes.plot(span / 1e3, envelope.strength(span) / 1e3, style, color=colour, label=f"{name}: {envelope}")
    axes.set(xlabel="Normal stress (kPa)", ylabel="Shear stress (kPa)", xlim=span / 1e3)
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    axes.set_title(sample.label, parse_math=False, y=1)
    axes.spines[["top", "right"]].set_visible(False)
    if strength.peak or strength.residual:
        axes.legend(loc="upper left", frameon=False, fontsize="small")
