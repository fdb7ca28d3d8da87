"""Smooth walls in random ground, pushed to the passive state or drawn to the active one, against Rankine's solution.

The soil does not soften. It may have a surcharge, a K0, and any dilation, none of which but the surcharge changes the
limit. A force is right within 3%.
"""

import numpy as np

import frictionfield as ff

from .outcome import compared

SEEDS = 20


def judge(seed):
    random = np.random.default_rng([191, seed])
    height, weight, angle = random.uniform(2, 8), random.uniform(17e3, 21e3), random.uniform(15, 38)
    sign, modulus = random.choice([-1, 1]), random.uniform(2e7, 1e8)
    cohesion, surcharge = weight * height * random.choice([0, 1], 2) * random.uniform([0.005, 0.05], [0.05, 0.5])
    dilation = angle * random.choice([0, random.uniform(), 1])
    material = dict(youngs_modulus=modulus, poisson_ratio=0.3, density=weight / 9.81, cohesion=cohesion)
    material |= dict(friction_angle=angle, dilation_angle=dilation)
    if random.random() < 0.5:
        material["k0"] = 1 - np.sin(np.radians(angle))

    ratio = np.tan(np.radians(45 + sign * angle / 2)) ** 2
    rankine = ratio * (weight * height / 2 + surcharge) * height + sign * 2 * cohesion * height * np.sqrt(ratio)
    width = height * max(1.2 * np.sqrt(ratio), 1)
    # Twice the movement that would bring the soil at the wall's foot to its limit, if it stayed elastic.
    travel = sign * 2 * width * max(ratio, 1) * (weight * height + surcharge + 2 * cohesion) / modulus
    outline = dict(points=[[0, 0], [width, 0], [width, height], [0, height]], sides=["base", "far", "ground", "wall"])
    case = ff.Case(
        gravity=[0, -9.81],
        material=material,
        phase_field=dict(law="plastic", length=height / 5),
        mesh=dict(cells_per_length=3),
        geometry=dict(kind="polygon", **outline),
        loading=dict(boundary="wall", direction=[1, 0], path=[travel], step=abs(travel) / 10),
        loads=[dict(boundary="ground", pressure=surcharge)] if surcharge else [],
        supports=[dict(boundary=name, fix=[axis]) for name, axis in (("base", "y"), ("far", "x"), ("wall", "x"))],
    )
    summary = ff.Simulation(case).run().summary()
    error, kind = summary["final_force_N"] / rankine - 1, "passive" if sign > 0 else "active"
    note = f"{kind}, c = {cohesion / 1e3:.1f} kPa, φ = {angle:.0f}°, ψ = {dilation:.0f}°: {error:+.1%}"
    note += "".join(f"; {warning}" for warning in summary["warnings"])
    return compared(abs(error) <= 0.03, bool(summary["warnings"]), note, error, kind)
