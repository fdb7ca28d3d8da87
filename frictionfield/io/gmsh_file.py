"""The released home of `read_grid`."""

from frictionfield.mesh.files import read_grid

__all__ = ["read_grid"]
