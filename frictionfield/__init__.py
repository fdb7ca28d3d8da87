"""Phase-field simulation of frictional shear fracture in soil and rock."""

from frictionfield._version import __version__
from frictionfield.errors import ConvergenceError, InputError

__all__ = ["ConvergenceError", "InputError", "__version__"]
