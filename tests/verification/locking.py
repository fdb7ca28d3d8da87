"""Meshes of the cells that would lock if they were not cut up."""

from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh
import numpy as np
from meshes import session

from frictionfield import analytic

from .lines import check, near, solved, within
from .solids import SLAB


def _specimen(path, width, height, size, kind, thickness=0.0):
    """With Gmsh's default algorithms. A mixed mesh is what its simple pairing of triangles leaves."""
    with session() as model:
        geo, x, y = model.geo, width / 2, height / 2
        points = [geo.addPoint(a, b, 0, size) for a, b in ((-x, -y), (x, -y), (x, y), (0, y), (-x, y))]
        lines = [geo.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        body, dimension = geo.addPlaneSurface([geo.addCurveLoop(lines)]), 2
        groups = {}
        if thickness:
            front, solid, *sides = (tag for _, tag in geo.extrude([(2, body)], 0, 0, thickness))
            groups, body, dimension, lines = {"back": [body], "front": [front]}, solid, 3, sides
        geo.synchronize()
        groups |= {"bottom": lines[:1], "right": lines[1:2], "top": lines[2:4], "left": lines[4:]}
        for name, tags in groups.items():
            model.addPhysicalGroup(dimension - 1, tags, name=name)
        model.addPhysicalGroup(0, [points[3]], name="pin")
        model.addPhysicalGroup(dimension, [body])
        gmsh.option.setNumber("Mesh.RecombineAll", kind == "mixed")
        gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 0)
        model.mesh.generate(dimension)
        gmsh.write(str(path))
        assert len(model.mesh.getElementTypes(dimension)) == 1 + (kind == "mixed")
    return {"mesh.file": str(path)}


def _residual(label, simulation, width, thickness, share):
    """A band across its slip planes has the same residual, so the band's angle is checked too."""
    summary, residual = simulation.summary(), analytic.biaxial_residual(width, 1e5, 15)
    force, angle = summary["final_force_N"] / thickness, np.degrees(np.arccos(summary["bands"][0]["normal"][0]))
    yield near(f"{label}, cut into {summary['cells']:,} cells: residual (kN/m)", force / 1e3, residual / 1e3, share)
    yield within(f"{label}: angle to the vertical (°)", angle, 32.5, 42.5, "37.5")
    yield within(f"{label}: warnings", len(summary["warnings"]), high=0)


@check
def split_triangles(full):
    """The biaxial test at 100 kPa and L = 4 mm, on Gmsh's meshes of a size that gives L/h = 4 once they are cut."""
    length, h, width, height = (0.004, 0.001, 0.08, 0.17) if full else (0.005, 0.00125, 0.04, 0.1)
    with TemporaryDirectory() as folder:
        meshes = {
            kind: _specimen(Path(folder, f"{kind}.msh"), width, height, size, kind) | {"phase_field.length": length}
            for kind, size in {"triangles": 2.6 * h, "mixed": 2 * h}.items()
        }
        for kind, mesh in meshes.items():
            yield from _residual(kind, solved("biaxial", mesh), width, 1, 0.02)
        whole = {"mesh.split": False} | ({} if full else {"loading.path": [0.001]})
        summary = solved("biaxial", meshes["triangles"] | whole).summary()
    ratio = summary["final_force_N"] / analytic.biaxial_residual(width, 1e5, 15)
    warned = sum("triangles" in warning for warning in summary["warnings"])
    yield within(f"triangles left whole, whose last force is {ratio:.3f} of the residual: warnings", warned, 1, 1)


@check
def split_tetrahedra(full):
    """A slab 40 × 100 × 4 mm with an inclined weak lens, at 100 kPa and L = 5 mm, on Gmsh's tetrahedra of 4 mm."""
    # The mesh does not follow the lens. Without it, the paper's law may start this band across its slip planes.
    lens = {"polygon": [[-0.01, 0.009], [-0.006, 0.012], [0.01, -0.009], [0.006, -0.012]], "scale": {"cohesion": 0.95}}
    slab = {key: value for key, value in SLAB.items() if key != "geometry.thickness"}
    with TemporaryDirectory() as folder:
        mesh = _specimen(Path(folder, "slab.msh"), 0.04, 0.1, 0.004 if full else 0.006, "tetrahedra", 0.004)
        simulation = solved("biaxial", mesh | slab | {"phase_field.length": 0.005, "regions": [lens]})
    yield from _residual("tetrahedra", simulation, 0.04, 0.004, 0.05)
