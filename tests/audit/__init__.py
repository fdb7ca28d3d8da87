"""Seeded random problems at the default settings, each judged against something independent of the solver.

A family is a module of this folder with a function `judge(seed)` that returns an `Outcome`, and the number `SEEDS`:
`make audit` runs the seeds from 0 up to it. No seed is ever chosen or dropped.
"""

import pkgutil
from importlib import import_module


def families():
    """Every family, by name."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name != "__main__"]
    modules = {name: import_module(f"{__name__}.{name}") for name in names}
    return {name: module for name, module in modules.items() if hasattr(module, "judge")}
