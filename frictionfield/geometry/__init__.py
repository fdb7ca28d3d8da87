"""The meshers, one for each `geometry.kind`."""

from frictionfield.case.schema import Case
from frictionfield.geometry import cylinder, polygon, slope, specimens
from frictionfield.geometry.structured import extrude
from frictionfield.mesh.grid import Grid

_PLANS = {
    "simple-shear": specimens.simple_shear,
    "long-shear": specimens.long_shear,
    "biaxial": specimens.biaxial,
    "slope": slope.slope,
    "polygon": polygon.polygon,
    "cylinder": cylinder.cylinder,
}


def count_cells(case: Case) -> int:
    """The size of a built-in geometry's mesh, without making it. A polygon's is an estimate."""
    layers = case.mesh.layers if case.geometry.thickness else 1
    return _PLANS[str(case.geometry.kind)](case).cells * layers


def build_grid(case: Case) -> Grid:
    """The mesh of a built-in geometry."""
    grid = _PLANS[str(case.geometry.kind)](case).build()
    return extrude(grid, case.geometry.thickness, case.mesh.layers) if case.geometry.thickness else grid
