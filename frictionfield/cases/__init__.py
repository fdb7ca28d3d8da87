"""The built-in cases: a TOML file each, and the meshes of their geometries."""

from frictionfield.cases import meshes, slope
from frictionfield.cases.blocks import extrude
from frictionfield.problem.case import Case
from frictionfield.problem.grid import Grid

_PLANS = {
    "simple-shear": meshes.simple_shear,
    "long-shear": meshes.long_shear,
    "biaxial": meshes.biaxial,
    "slope": slope.slope,
}


def count_cells(case: Case) -> int:
    """The size of a built-in geometry's mesh, without making it."""
    layers = case.mesh.layers if case.geometry.thickness else 1
    return _PLANS[str(case.geometry.kind)](case).cells * layers


def build_grid(case: Case) -> Grid:
    """The mesh of a built-in geometry."""
    grid = _PLANS[str(case.geometry.kind)](case).build()
    return extrude(grid, case.geometry.thickness, case.mesh.layers) if case.geometry.thickness else grid
