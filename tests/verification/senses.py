"""Points that find their own slip sense."""

import firedrake as fd

from frictionfield import Simulation, load_case

from .biaxial import SMALL
from .derivatives import EXACT, taylor_lines
from .lines import check, near, sized, solved, within
from .shear import curve_gap
from .solids import TINY


@check
def auto_sense(full):
    """`slip.sense = "auto"`, on coarse meshes that ignore the bands."""
    auto = {"phase_field.law": "fei-choo", "slip.sense": "auto"}
    size = auto | sized(0.12, 2) | {"loading.path": [0.006]}
    half = {
        "geometry.points": [[0, 0], [0.5, 0], [3, 0], [3, 1.5], [0, 1.5]],
        "geometry.sides": ["anchor", "base", "sides", "ground", "sides"],
        "mesh.fine": [[0, 0], [1.3, 1.5]],
    }
    whole, half = (solved("anchor", size | shape).peak().force / 1e3 for shape in ({}, half))
    yield near("anchor: peak, against twice that of its half (kN)", whole, 2 * half, 0.02)

    tunnel = solved("tunnel", auto | sized(0.35, 2))
    (x, y), d = fd.SpatialCoordinate(tunnel.mesh), tunnel.damage
    shares = [fd.assemble(fd.conditional(side > 0, d, 0) * fd.dx) / fd.assemble(d * fd.dx) for side in (x, x * y)]
    yield within("tunnel: share of the damage on the right", shares[0], 0.45, 0.55, "0.5")
    yield within("tunnel: share of the damage in two opposite quadrants", shares[1], 0.45, 0.55, "0.5")

    size = sized(0.3, 2) | {"mesh.aligned": False, "loading.path": [0.1]}
    found, given = (solved("slope", size | sense).peak().force / 1e3 for sense in (auto, {}))
    yield near("slope: peak, against the sinistral run (kN)", found, given, 0.02)

    size = sized(0.004, 3) | SMALL
    yield within(
        "biaxial: gap to the dextral curve",
        curve_gap(solved("biaxial", size | auto), solved("biaxial", size)),
        high=2e-3,
    )
    flaw = {"regions": [{"box": [[-0.003, -0.004], [0.008, 0.004]], "scale": {"cohesion": 0.8}}]}
    path = {"material.friction_angle": 18, "loading.path": [0.0009, 0.0007], "loading.step": 1e-4}
    simulation = Simulation(load_case("biaxial", TINY | EXACT | auto | flaw | path))
    yield from taylor_lines(
        "biaxial with unloading", simulation, ["cohesion", "friction_angle", "fracture_energy"], each=False
    )
