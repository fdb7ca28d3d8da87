"""Meshes of the cells that would lock if they were not cut up."""

from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh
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


def _forces(label, simulation, width, thickness, share):
    summary = simulation.summary()
    label = f"{label}, cut into {summary['cells']:,} cells"
    peak, residual = analytic.biaxial_peak(width, 1e5, 4e4, 15, 15), analytic.biaxial_residual(width, 1e5, 15)
    yield near(f"{label}: peak (kN/m)", summary["peak_force_N"] / thickness / 1e3, peak / 1e3, 0.003)
    yield near(f"{label}: residual (kN/m)", summary["final_force_N"] / thickness / 1e3, residual / 1e3, share)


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
            yield from _forces(kind, solved("biaxial", mesh), width, 1, 0.02)
        whole = {"mesh.split": False} | ({} if full else {"loading.path": [0.001]})
        summary = solved("biaxial", meshes["triangles"] | whole).summary()
    ratio = summary["final_force_N"] / analytic.biaxial_residual(width, 1e5, 15)
    warned = sum("triangles" in warning for warning in summary["warnings"])
    yield within(f"triangles left whole, whose last force is {ratio:.3f} of the residual: warnings", warned, 1, 1)


@check
def split_tetrahedra(full):
    """A slab 40 by 100 by 5 mm held in plane strain, at 100 kPa and L = 5 mm, on Gmsh's tetrahedra of 5 mm."""
    length = size = 0.005 if full else 0.008
    with TemporaryDirectory() as folder:
        mesh = _specimen(Path(folder, "slab.msh"), 0.04, 0.1, size, "tetrahedra", size)
        slab = {key: value for key, value in SLAB.items() if key != "geometry.thickness"}
        simulation = solved("biaxial", mesh | slab | {"phase_field.length": length})
    yield from _forces("tetrahedra", simulation, 0.04, size, 0.05)
