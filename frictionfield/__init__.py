"""Phase-field simulation of frictional shear fracture in soil and rock.

The names load on first use, so that the command line can refuse bad input without importing Firedrake.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from frictionfield._version import __version__
from frictionfield.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from frictionfield.io.case_file import load_case
    from frictionfield.problem.case import Case
    from frictionfield.runner import run
    from frictionfield.simulation import Simulation

__all__ = ["Case", "ConvergenceError", "InputError", "Simulation", "__version__", "load_case", "run"]

_HOMES = {"Case": "problem.case", "Simulation": "simulation", "load_case": "io.case_file", "run": "runner"}


def __getattr__(name: str) -> Any:
    if name in ("analytic", "plot"):
        return import_module(f"frictionfield.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'frictionfield' has no attribute {name!r}")
    return getattr(import_module(f"frictionfield.{_HOMES[name]}"), name)
