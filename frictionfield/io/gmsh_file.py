"""The released home of `read_grid`."""

from frictionfield.mesh.gmsh_file import read_grid

__all__ = ["read_grid"]
