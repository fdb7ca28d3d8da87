"""Biaxial compression, on meshes that follow the band and meshes that do not."""

from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh
import numpy as np

from frictionfield import analytic

from .lines import check, near, sized, solved, within
from .shear import curve_gap

SMALL = {"geometry.width": 0.04, "geometry.height": 0.1}


def _forces(label, simulation, peak_share, residual_share):
    case, summary = simulation.case, simulation.summary()
    material, pressure, width = (
        case.material,
        case.loading.pressure,
        np.ptp(simulation.mesh.coordinates.dat.data_ro[:, 0]),
    )
    angles = material.friction_angle, material.residual_friction_angle
    peak = analytic.biaxial_peak(width, pressure, material.cohesion, *angles)
    yield near(f"{label}: peak (kN)", summary["peak_force_N"] / 1e3, peak / 1e3, peak_share)
    residual = analytic.biaxial_residual(width, pressure, angles[1])
    yield near(f"{label}: residual (kN)", summary["final_force_N"] / 1e3, residual / 1e3, residual_share)


@check
def biaxial(full):
    """The aligned mesh, L = 2 mm, L/h = 5."""
    size = sized(0.002, 5) if full else sized(0.004, 3) | SMALL
    for pressure in (5e4, 1e5, 2e5) if full else (5e4, 2e5):
        yield from _forces(
            f"{pressure / 1e3:g} kPa", solved("biaxial", size | {"loading.pressure": pressure}), 0.003, 0.01
        )
    yield from _forces("φ = 20°", solved("biaxial", size | {"material.friction_angle": 20}), 0.003, 0.01)
    size |= {"loading.pressure": 2e5}
    halved = size | {"phase_field.length": size["phase_field.length"] / 2}
    gap = curve_gap(solved("biaxial", size), solved("biaxial", halved))
    yield within("200 kPa: gap to the curve for half the L, over the peak", gap, high=0.03)


@check
def high_friction(full):
    """A specimen 40 mm wide with φ = φ_r, where plain Coulomb friction would make the pressure in the band ripple."""
    size = (sized(0.002, 5) if full else sized(0.004, 2)) | {"geometry.width": 0.04, "material.fracture_energy": 150}
    for angle in (35, 45) if full else (40,):
        friction = {"material.friction_angle": angle, "material.residual_friction_angle": angle}
        simulation = solved("biaxial", size | friction | {"loading.path": [0.02], "loading.step": 5e-4})
        yield from _forces(f"{angle}°", simulation, 0.003, 0.01)
        yield within(f"{angle}°: warnings", len(simulation.summary()["warnings"]), high=0)


@check
def brittle_biaxial(full):
    """G_II = 15 J/m², followed from the corner at its peak through its snap-back."""
    size = sized(0.002, 5, fracture_energy=15) if full else sized(0.004, 3, fracture_energy=15)
    simulation = solved("biaxial", size | {"loading.snaps": "trace", "loading.path": [0.003]})
    yield from _forces("100 kPa", simulation, 0.003, 0.01)
    yield within("steps that go back", np.sum(np.diff(simulation.curve["displacement_m"]) < 0), low=3)
    yield within("energy error", abs(simulation.summary()["energy_error"]), high=0.01)


def gmsh_specimen(path, width, height, size):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        geo, x, y = gmsh.model.geo, width / 2, height / 2
        points = [geo.addPoint(a, b, 0, size) for a, b in ((-x, -y), (x, -y), (x, y), (0, y), (-x, y))]
        lines = [geo.addLine(a, b) for a, b in zip(points, np.roll(points, -1), strict=True)]
        surface = geo.addPlaneSurface([geo.addCurveLoop(lines)])
        geo.synchronize()
        groups = {"bottom": lines[:1], "right": lines[1:2], "top": lines[2:4], "left": lines[4:]}
        for name, tags in groups.items():
            gmsh.model.addPhysicalGroup(1, tags, name=name)
        gmsh.model.addPhysicalGroup(0, [points[3]], name="pin")
        gmsh.model.addPhysicalGroup(2, [surface], name="specimen")
        gmsh.option.setNumber("Mesh.Algorithm", 5)  # Delaunay: no rows of cells in any direction
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 3)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return str(path)


@check
def unaligned(full):
    """Meshes that ignore the band, L = 4 mm, L/h = 4, at 100 kPa. The angle is the band's to the vertical."""
    length, cells, (width, height) = (0.004, 4, (0.08, 0.17)) if full else (0.005, 3, SMALL.values())
    common = {"phase_field.length": length}
    with TemporaryDirectory() as folder:
        squares = {
            "mesh.aligned": False,
            "mesh.cells_per_length": cells,
            "geometry.width": width,
            "geometry.height": height,
        }
        quads = {"mesh.file": gmsh_specimen(Path(folder, "q.msh"), width, height, length / cells)}
        for label, mesh in ("squares", squares), ("Gmsh quadrilaterals", quads):
            simulation = solved("biaxial", common | mesh)
            yield from _forces(label, simulation, 0.003, 0.02)
            summary = simulation.summary()
            (x, y), damage = simulation.mesh.coordinates.dat.data_ro.T, simulation.damage.dat.data_ro
            angle = 90 + np.degrees(np.arctan(np.polyfit(x, y, 1, w=damage**4)[0]))
            yield within(f"{label}: angle (°)", angle, 35.5, 39.5, "37.5")
            yield within(f"{label}: warnings", len(summary["warnings"]), high=0)
