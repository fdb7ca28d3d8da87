"""The slope under a footing."""

import numpy as np

from frictionfield import Simulation, load_case

from .lines import Line, check, near, sized, solved, within

PAPER_PATH = 0.3
"""How far the paper pushes the footing, in m. The slope collapses sooner: see docs/model.md."""
FINEST_PEAK = 656.8
"""In kN, at L = 0.2 m and L/h = 10. It is our own result, and guards against a drift."""


def slip_surface(simulation):
    """Points along the main band's ridge, from the face to the crest, and the damage there."""
    (x, y), damage = simulation.mesh.coordinates.dat.data_ro.T, simulation.damage.dat.data_ro
    length, centre = simulation.case.phase_field.length, np.array([3.0, 14.0])
    angle = np.arctan2(y - centre[1], x - centre[0])
    heavy = damage > 0.4 * damage.max()
    edges = np.linspace(angle[heavy].min(), angle[heavy].max(), int(6 / length))
    sectors = [heavy & (low <= angle) & (angle <= high) for low, high in zip(edges, edges[1:], strict=False)]
    if not all(sector.any() for sector in sectors):
        return None
    return np.array([[*(np.average(v[s], weights=damage[s] ** 8) for v in (x, y)), damage[s].max()] for s in sectors])


def _damage_at_peak(simulation, ridge):
    """The largest damage near each point of the final ridge, when the force peaks."""
    earlier = Simulation(simulation.case)
    earlier.advance(simulation.peak().displacement)
    points, damage = earlier.mesh.coordinates.dat.data_ro, earlier.damage.dat.data_ro
    return [damage[np.linalg.norm(points - x, axis=1) < simulation.case.phase_field.length].max() for x in ridge[:, :2]]


def limit_equilibrium(simulation, peak, damage=None):
    """The footing load that holds the sliding mass, by Bishop's simplified method on a circle through the ridge.

    The strength left is p tan φ_r plus the closed form's share, at the ridge's damage, of the drop Δτ. Δτ is that at
    the pressure which the same method gives for the peak load. Given the `damage` along the ridge at the peak, it is an
    upper bound on that peak, since the soil near the toe has not yet reached its strength.
    """
    ridge, material = slip_surface(simulation), simulation.case.material
    a, b, c = np.linalg.lstsq(np.c_[2 * ridge[:, :2], np.ones(len(ridge))], (ridge[:, :2] ** 2).sum(axis=1))[0]
    radius = np.sqrt(c + a**2 + b**2)
    x = np.linspace(0, 15, 3001)
    base = b - np.sqrt(np.maximum(radius**2 - (x - a) ** 2, 0))
    sliding = base < np.minimum(x, 10)
    x, base, width = x[sliding], base[sliding], x[1] - x[0]
    weight = material.density * 9.81 * (np.minimum(x, 10) - base) * width
    footing = (abs(x - 12) < 2) / np.sum(abs(x - 12) < 2)
    sine = (x - a) / radius
    cosine = np.sqrt(1 - sine**2)
    friction, residual = np.tan(np.radians([material.friction_angle, material.residual_friction_angle]))
    pressure = ((weight + peak * footing) / width - material.cohesion * sine / cosine) / (1 + friction * sine / cosine)
    damage = np.interp(x, ridge[:, 0], ridge[:, 2] if damage is None else damage)
    left = (material.cohesion + pressure * (friction - residual)) * (1 - damage) / np.sqrt(1 + damage)
    factor = cosine + sine * residual
    return np.sum((left * width + weight * residual) / factor - weight * sine) / (footing @ (sine - residual / factor))


@check
def slope(full):
    """L = 0.2 m, L/h = 5 unless stated. The paper states no loads."""
    size = sized(0.2, 5) if full else sized(0.4, 3)
    simulation = solved("slope", size)
    summary, curve, ridge = simulation.summary(), simulation.curve, slip_surface(simulation)
    peak = summary["peak_force_N"]
    yield near("peak (kN), against ours on the finest mesh", peak / 1e3, FINEST_PEAK, 0.01)
    bound = limit_equilibrium(simulation, peak, _damage_at_peak(simulation, ridge))
    yield within("peak over Bishop's load, with the strength that is left then", peak / bound, 0.85, 1)
    yield within("bands", len(summary["bands"]), 1, 1)
    yield within("misfit between the band and its planes (°)", summary["band_misfit_deg"], high=15)
    yield within(
        "distance of the surface's top from the footing's edge (m)", np.hypot(*(ridge[-1, :2] - (14, 10))), high=0.8
    )
    yield within("depth of its other end behind the face (m)", ridge[0, 0] - ridge[0, 1], high=0.8)
    width = 4 * simulation.case.phase_field.length
    yield within("height of that end above the toe (m)", ridge[0, 1], high=width, reference="Bishop: 0")
    after = curve["force_N"][curve["force_N"].argmax() :]
    yield within(
        "largest rise after the peak, over the peak", (after - np.minimum.accumulate(after)).max() / peak, high=0
    )
    balance = limit_equilibrium(simulation, peak)
    gap = abs(after[-1] - balance) / peak
    yield Line(
        "last load (kN)",
        after[-1] / 1e3,
        f"limit equilibrium: {balance / 1e3:.0f}",
        f"10% of the peak (is {gap:.1%})",
        gap <= 0.1,
    )
    yield _collapse("quasi-quadratic", simulation)
    yield within("energy error", abs(summary["energy_error"]), high=0.01)

    other = {"phase_field.degradation": "quasi-linear"} | ({} if full else {"loading.path": [0.14]})
    linear = solved("slope", size | other)
    yield within("quasi-linear: peak (kN)", linear.peak().force / 1e3, round(peak / 1e3), None, "paper: higher")
    yield within(
        "quasi-linear: displacement at the peak (m)",
        linear.peak().displacement,
        low=round(summary["peak_displacement_m"], 3),
        reference="paper: later",
    )
    if full:
        yield _collapse("quasi-linear", linear)
        for label, changes in {
            "at L/h = 10": sized(0.2, 10),
            "on the mesh that ignores the surface, L/h = 4": sized(0.2, 4) | {"mesh.aligned": False},
            "with alignment = 0": size | {"phase_field.alignment": 0},
        }.items():
            force = solved("slope", changes | {"loading.path": [0.11]}).peak().force
            yield near(f"peak {label} (kN)", force / 1e3, peak / 1e3, 0.03)
        yield _furthest_equilibrium()


def _collapse(label, simulation):
    """The load returns to zero after the peak, and before the end of the paper's path."""
    summary = simulation.summary()
    end = summary["final_displacement_m"] if summary["stopped_at_zero_force"] else np.inf
    return within(f"{label}: displacement at zero load (m)", end, round(summary["peak_displacement_m"], 3), PAPER_PATH)


def _furthest_equilibrium():
    """Past zero load the footing holds the soil up, until the path turns back."""
    last = {"displacement_m": 0.0}
    for row in Simulation(load_case("slope", sized(0.2, 2) | {"loading.stop_at_zero_force": False})).steps():
        if row["force_N"] < 0 and row["displacement_m"] < last["displacement_m"]:
            break
        last = row
    what = f"L/h = 2, on past zero load: the path turns back, at {last['force_N'] / 1e3:.0f} kN, at (m)"
    turned = row is not last
    return within(what, last["displacement_m"] if turned else np.inf, high=PAPER_PATH)


@check
def wrong_sense(full):
    """The slope with dextral planes and no alignment term. The band then lies across its planes."""
    size = sized(0.2, 2) if full else sized(0.4, 2)
    summary = solved(
        "slope",
        size | {"slip.sense": "dextral", "phase_field.alignment": 0, "loading.path": [0.12], "mesh.aligned": False},
    ).summary()
    yield within(
        f"misfit (°), with a peak of {summary['peak_force_N'] / 1e3:.0f} kN", summary["band_misfit_deg"], low=55
    )
    yield within("warnings that name the other sense", sum("sinistral" in text for text in summary["warnings"]), 1, 1)
