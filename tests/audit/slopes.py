"""Factors of safety of random slopes, against Bishop's method.

A slope is of sand, of undrained clay, or of a soil with both cohesion and friction. Independently of that, it may be
wet, layered, dug out of level ground, given a K0, or shaken. Half of them leave L and the mesh to the package, and the
others have L = H / 6 and three cells to L.

A factor is right from 8% below Bishop's to 5% above it, since a surface that is not a circle can be a little weaker.
Soil with friction and no dilation may be 20% below: its bands slide at σ sin φ, where Bishop's have σ tan φ.
"""

import numpy as np

import frictionfield as ff

from .bishop import Slope, Soil, critical
from .outcome import FAILED, Outcome, compared

SEEDS = 200
GRAVITY = 9.81


def _material(soil, dilates):
    given = dict(cohesion=soil.cohesion, friction_angle=soil.friction_angle, density=soil.unit_weight / GRAVITY)
    return given | (dict(dilation_angle=soil.friction_angle) if dilates else {})


def problem(seed):
    """The case's tables, the same slope for Bishop's method, and the words that describe it."""
    random = np.random.default_rng([19, seed])
    kind = str(random.choice(["sand", "undrained", "c-φ", "c-φ"]))
    chances = {"wet": 0.35, "layered": 0.3, "dug": 0.25, "K0": 0.25, "seismic": 0.2, "ψ = φ": 0.3, "own L": 0.5}
    has = {name for name, chance in chances.items() if random.random() < chance}
    has -= {"wet", "ψ = φ"} if kind == "undrained" else set()

    height, weight = random.uniform(4, 20), random.uniform(17e3, 21e3)
    face = random.uniform(15, 35 if kind == "sand" else 55)
    depth, crest = height * random.uniform(0.3, 0.6), 1.5 * height
    toe = crest + height / np.tan(np.radians(face))
    right, top = toe + 1.2 * height, depth + height
    ground = [[0, top], [crest, top], [toe, depth], [right, depth]]

    stability = {"sand": 0, "undrained": random.uniform(0.15, 0.35), "c-φ": 10 ** random.uniform(-2.3, -0.9)}[kind]
    upper = Soil(stability * weight * height, random.uniform(20, 40) * (kind != "undrained"), weight)
    lower = Soil(
        upper.cohesion * random.uniform(0.6, 1.6),
        upper.friction_angle * random.uniform(0.8, 1.15),
        random.uniform(17e3, 21e3),
    )
    interface = depth + height * random.uniform(-0.15, 0.6)
    table = [[crest, depth + height * random.uniform(0.1, 0.6)], [toe, depth - 0.05 * height]]
    shaking, k0, modulus = random.uniform(0.05, 0.2), random.uniform(0.6, 1.0), random.uniform(2e7, 2e8)
    slope = Slope(
        ground,
        upper,
        lower if "layered" in has else upper,
        interface,
        table if "wet" in has else None,
        shaking * ("seismic" in has),
    )

    outline = [[0, 0], [right, 0], *([[right, top], [0, top]] if "dug" in has else ground[::-1])]
    case = {
        "gravity": [0, -GRAVITY],
        "material": dict(youngs_modulus=modulus, poisson_ratio=0.3) | _material(upper, "ψ = φ" in has),
        "geometry": dict(kind="polygon", points=outline, sides=["base", "sides", *[""] * (len(outline) - 3), "sides"]),
        "supports": [dict(boundary="base", fix=["x", "y"]), dict(boundary="sides", fix=["x"])],
        "regions": [],
    }
    if "K0" in has:
        case["material"]["k0"] = k0
    if "dug" in has:
        case["regions"].append(dict(polygon=[*ground[1:], [right, top]], dug=2))
    if "layered" in has:
        below = [[-1, -1], [right + 1, -1], [right + 1, interface], [-1, interface]]
        case["regions"].append(dict(polygon=below, material=_material(lower, "ψ = φ" in has)))
    if "wet" in has:
        case["water"] = dict(table=table)
    if "seismic" in has:
        case["seismic"] = dict(coefficient=[shaking, 0])
    if "own L" in has:
        case |= dict(phase_field=dict(law="plastic", length=height / 6), mesh=dict(cells_per_length=3))
    return case, slope, [kind, f"{face:.0f}°", *(name for name in chances if name in has)]


def judge(seed):
    tables, slope, words = problem(seed)
    reference, result = critical(slope)[0], ff.safety(ff.Case(**tables), bounds=False)
    note = (
        f"{', '.join(words)}: {result.factor_of_safety:.3f} for {reference:.3f}; {result.factorisations} factorisations"
    )
    if not result.located:
        return Outcome(FAILED, f"{note}; not located")
    error, associated = result.factor_of_safety / reference - 1, "ψ = φ" in words or "undrained" in words
    agrees = (-0.08 if associated else -0.2) <= error <= 0.05
    note += f"; {error:+.1%}" + "".join(f"; {warning}" for warning in result.warnings)
    return compared(agrees, bool(result.warnings), note, error, "ψ = φ, or φ = 0" if associated else "no dilation")
