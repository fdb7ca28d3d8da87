"""Smooth strip footings on random weightless ground, against the bearing capacity of Prandtl and Reissner.

The soil has cohesion, a surcharge, or both, and does not soften. That solution is for ψ = φ, so half of the soils with
friction have it, and a load is right within 4%. The others do not dilate. Their load lies between his and that for
Davis's reduced strength, c cos φ and tan φ* = sin φ, with the same allowance.
"""

import numpy as np

import frictionfield as ff

from .outcome import compared

SEEDS = 20


def bearing_capacity(cohesion, surcharge, slope):
    """c N_c + q N_q, for tan φ = `slope`."""
    n_q = np.exp(np.pi * slope) * (slope + np.hypot(1, slope)) ** 2
    return cohesion * ((n_q - 1) / slope if slope else 2 + np.pi) + surcharge * n_q


def judge(seed):
    random = np.random.default_rng([192, seed])
    half_width, angle = random.uniform(0.4, 2), random.choice([0, 1, 1]) * random.uniform(10, 30)
    cohesion, surcharge = random.uniform(5e3, 8e4), random.choice([0, 1]) * random.uniform(1e4, 6e4)
    cohesion *= not (angle and surcharge and random.random() < 0.5)
    dilation, modulus, slope = angle * random.choice([0, 1]), random.uniform(2e7, 1e8), np.tan(np.radians(angle))
    upper = bearing_capacity(cohesion, surcharge, slope)
    reduction = np.cos(np.radians(angle - dilation))
    lower = bearing_capacity(reduction * cohesion, surcharge, reduction * slope)

    reach = half_width * np.exp(np.pi / 2 * slope) * (slope + np.hypot(1, slope))
    far, deep, travel = 2 * half_width + 3 * reach, 1.5 * (half_width + reach), 25 * reach * upper / modulus
    outline = [[0, -deep], [far, -deep], [far, 0], [half_width, 0], [0, 0]]
    soil = dict(cohesion=cohesion, friction_angle=angle, dilation_angle=dilation)
    case = ff.Case(
        material=dict(youngs_modulus=modulus, poisson_ratio=0.35, **soil),
        phase_field=dict(law="plastic", length=half_width / 2),
        mesh=dict(cells_per_length=3, fine=[[0, -reach], [half_width + 1.5 * reach, 0]]),
        geometry=dict(kind="polygon", points=outline, sides=["base", "sides", "ground", "footing", "sides"]),
        loading=dict(boundary="footing", direction=[0, -1], path=[travel], step=travel / 20),
        loads=[dict(boundary=name, pressure=surcharge) for name in ("ground", "footing") if surcharge],
        supports=[dict(boundary="base", fix=["x", "y"]), dict(boundary="sides", fix=["x"])],
    )
    summary = ff.Simulation(case).run().summary()
    pressure = summary["peak_force_N"] / half_width + surcharge
    note = f"c = {cohesion / 1e3:.0f} kPa, q = {surcharge / 1e3:.0f} kPa, φ = {angle:.0f}°, ψ = {dilation:.0f}°: "
    note += f"{pressure / upper - 1:+.1%}" + "".join(f"; {warning}" for warning in summary["warnings"])
    kind = "ψ = φ, or φ = 0" if dilation == angle else "no dilation"
    return compared(
        0.96 * lower <= pressure <= 1.04 * upper, bool(summary["warnings"]), note, pressure / upper - 1, kind
    )
