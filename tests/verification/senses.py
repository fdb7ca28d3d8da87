"""Points that find their own slip sense."""

import firedrake as fd
import numpy as np

from frictionfield import Simulation, load_case

from .biaxial import SMALL
from .derivatives import EXACT, taylor_lines
from .lines import check, near, sized, solved, within
from .shear import curve_gap
from .solids import SLAB, TINY

AUTO = {"phase_field.law": "fei-choo", "slip.sense": "auto"}
HALF_ANCHOR = {
    "geometry.points": [[0, 0], [0.5, 0], [3, 0], [3, 1.5], [0, 1.5]],
    "geometry.sides": ["anchor", "base", "sides", "ground", "sides"],
    "mesh.fine": [[0, 0], [1.1, 1.5]],
}


def _ground(full):
    def size(length):
        return AUTO | ({} if full else sized(length, 2))

    slope = ({} if full else sized(0.4, 2)) | {"mesh.aligned": False, "loading.path": [0.11]}
    runs = [solved("slope", slope | sense) for sense in (AUTO, {})]
    # Frozen planes let the stress pass the envelope, so the sinistral run is too strong, and planes that turn must give
    # less. The coarse mesh shows a third of that gap, so it is allowed only a third.
    found, given = (run.summary()["overstress"] for run in runs)
    gap = 1 - runs[0].peak().force / runs[1].peak().force
    yield within("slope: share by which the peak is below that with frozen planes", gap, 0, 0.03 if full else 0.01)
    yield within("slope: overstress", found, high=0.1, reference=f"sinistral: {given:.2g}")

    anchor = size(0.12) | {"loading.path": [0.006]}
    whole, half = (solved("anchor", anchor | shape).peak().force / 1e3 for shape in ({}, HALF_ANCHOR))
    yield near("anchor: peak (kN), against twice its half", whole, 2 * half, 0.02)

    tunnel = solved("tunnel", size(0.35))
    (x, y), d = fd.SpatialCoordinate(tunnel.mesh), tunnel.damage
    for where, side in ("on the right", x), ("in two opposite quadrants", x * y):
        share = fd.assemble(fd.conditional(side > 0, d, 0) * fd.dx) / fd.assemble(d * fd.dx)
        yield within(f"tunnel: share of the damage {where}", share, 0.45, 0.55, "0.5")

    wall = solved("wall", size(0.4)).summary()
    rankine = np.tan(np.radians(45 + 20 / 2)) ** 2 * 1900 * 9.81 * 3**2 / 2
    yield near("wall: last force (kN), against Rankine's residual", wall["final_force_N"] / 1e3, rankine / 1e3, 0.05)
    yield within("wall: overstress", wall["overstress"], high=0.1)
    if full:
        dip = np.degrees(np.arccos(abs(wall["bands"][0]["normal"][1])))
        yield within("wall: the band's dip (°)", dip, 30, 40, "35")


def _specimens(full):
    box = solved("shear-box", AUTO | {"material.dilation_angle": 0} | ({} if full else sized(0.003, 2))).curve
    peak, residual = 0.06 * (np.array([8, 0]) + 100 * np.tan(np.radians([37.5, 24])))
    force = box["force_N"] / 1e3
    yield within("shear box: largest force (kN)", force.max(), high=peak, reference=f"c A + N tan φ: {peak:.4g}")
    yield near("shear box: last force (kN), against N tan φ_r", force[-1], residual, 0.05)

    biaxial = sized(0.002, 5) if full else sized(0.004, 3) | SMALL
    gap = curve_gap(solved("biaxial", biaxial | AUTO), solved("biaxial", biaxial))
    yield within("biaxial: gap to the dextral curve, over the peak", gap, high=0.01)
    if full:
        squares = solved("biaxial", sized(0.004, 3) | AUTO | {"mesh.aligned": False}).summary()
        yield within("biaxial, on squares: misfit (°)", squares["band_misfit_deg"], high=5)
        shear = sized(0.004, 5)
        gap = curve_gap(solved("long-shear", shear | AUTO), solved("long-shear", shear))
        yield within("long shear, whose plane is given: gap, over the peak", gap, high=1e-6)


def flawed(side, **extra):
    """A weak layer, along the plane of one sense."""
    dimension, dip = 3 if extra else 2, side * np.tan(np.radians(45 + 15 / 2))
    centres = [np.array([x, dip * x]) for x in np.linspace(-0.008, 0.012, 6)]
    boxes = [[[*centre - 0.004, -1][:dimension], [*centre + 0.004, 1][:dimension]] for centre in centres]
    flaw = {"regions": [{"box": box, "material": {"cohesion": 3.2e4}} for box in boxes], "material.friction_angle": 18}
    return TINY | AUTO | {"mesh.aligned": False} | extra | flaw


@check
def auto_sense(full):
    """`slip.sense = "auto"` under the paper's law: the built-in cases, on meshes that ignore the bands."""
    yield from _ground(full)
    yield from _specimens(full)
    for side, name in [(1, "sinistral"), (-1, "dextral")][: 1 + full]:
        flat, solid = solved("biaxial", flawed(side)), solved("biaxial", flawed(side, **SLAB))
        yield within(f"slab with a {name} flaw: misfit (°)", solid.summary()["band_misfit_deg"], high=15)
        yield near(f"slab with a {name} flaw: last force (kN/m), against 2D", solid.force / 10, flat.force / 1e3, 0.02)

    path = EXACT | {"loading.path": [0.0009, 0.0007], "loading.step": 1e-4}
    keys = ["cohesion", "friction_angle", "residual_friction_angle", "fracture_energy", "shear_modulus"]
    for label, shape in [("biaxial with unloading", {}), ("slab", SLAB)][: 1 + full]:
        yield from taylor_lines(label, Simulation(load_case("biaxial", flawed(1, **shape) | path)), keys, each=False)
    if full:
        path = {"loading.path": [0.12], "loading.step": 0.02, "solver.tolerance": 1e-10}
        slope = Simulation(load_case("slope", sized(0.6, 1.5) | EXACT | AUTO | path))
        yield from taylor_lines("slope", slope, [*keys[:-1], "density"], each=False, size=1e-3)
