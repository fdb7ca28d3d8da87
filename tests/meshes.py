"""Small meshes written by Gmsh, and measures of a grid that do not rely on the package."""

from contextlib import contextmanager

import gmsh
import numpy as np
from scipy.spatial import ConvexHull


@contextmanager
def session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh.model
    finally:
        gmsh.finalize()


def two_blocks(path, kind="triangles", version=4.1, binary=0, order=1, body=True, **options):
    """Two unit squares or cubes side by side along x, with overlapping and unnamed groups and a stray point."""
    dimension = 3 if kind in ("tetrahedra", "hexahedra") else 2
    with session() as model:
        for x in (0, 1):
            model.occ.addBox(x, 0, 0, 1, 1, 1) if dimension == 3 else model.occ.addRectangle(x, 0, 0, 1, 1)
        model.occ.fragment([(dimension, 1)], [(dimension, 2)])
        stray = model.occ.addPoint(5, 5, 0)
        model.occ.synchronize()

        def group(dim, name, low, high, tag=-1):
            inside = model.getEntitiesInBoundingBox(*np.subtract(low, 0.01), *np.add(high, 0.01), dim)
            model.addPhysicalGroup(dim, [entity for _, entity in inside], tag, name)

        if body:
            group(dimension, "all", (0, 0, 0), (2, 1, 1))
            group(dimension, "weak lëns", (1, 0, 0), (2, 1, 1))
        group(dimension - 1, "bottom", (0, 0, 0), (2, 0, 1))
        group(dimension - 1, "top", (0, 1, 0), (2, 1, 1))
        group(dimension - 1, "joint", (1, 0, 0), (1, 1, 1))
        model.addPhysicalGroup(0, [stray], name="stray")
        group(dimension - 1, "", (0, 0, 0), (1, 0, 1), 77)
        group(0, "", (0, 0, 0), (0, 0, 0), 78)
        if kind != "tetrahedra":
            model.mesh.setTransfiniteAutomatic(recombine=kind in ("quadrilaterals", "hexahedra"))
        for _, curve in model.getEntities(1):
            model.mesh.setTransfiniteCurve(curve, 3)
        if kind == "mixed":
            model.mesh.setRecombine(2, 1)
        model.mesh.generate(dimension)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", options.pop("SecondOrderIncomplete", 0))
        model.mesh.setOrder(order)
        for name, value in ({"MshFileVersion": version, "Binary": binary} | options).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.write(str(path))
    return path


def measure(grid, rows):
    """The total length, area or volume of straight edges, flat facets or convex cells."""
    total = 0
    for corners in grid.points[rows]:
        _, sizes, axes = np.linalg.svd(corners - corners[0], full_matrices=False)
        flat = corners @ axes[sizes > 1e-9 * sizes[0]].T
        total += np.ptp(flat) if flat.shape[1] == 1 else ConvexHull(flat).volume
    return total
