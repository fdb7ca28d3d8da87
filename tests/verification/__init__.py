"""Our numbers beside independent ones. `make verify` runs every check at full size, and the tests at a coarse one."""

import pkgutil
from importlib import import_module


def all_checks():
    """Every check of this folder, by name."""
    for module in pkgutil.iter_modules(__path__):
        if module.name != "__main__":
            import_module(f"{__name__}.{module.name}")
    return import_module(f"{__name__}.lines").CHECKS
