import os
import re
import sys
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
# A test's ranks share the cores with the other workers, so they must not spin on one while they wait.
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")
os.environ.setdefault("PRTE_MCA_hwloc_default_binding_policy", "none")
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
os.environ.setdefault("OMPI_MCA_btl", "self,vader")  # All ranks are on this machine, so they need no network.


def pytest_configure():
    del sys.argv[1:]  # PETSc would take pytest's options for its own.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Gives the `slow` marker to the tests that slow.txt lists."""
    lines = Path(__file__).with_name("slow.txt").read_text().splitlines()
    patterns = (re.escape(line).replace(r"\*", ".*") for line in lines if line and not line.startswith("#"))
    slow = re.compile("|".join(patterns))
    for item in items:
        if slow.fullmatch(item.nodeid.removeprefix("tests/")):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def tape():
    """A new working tape, with annotation on."""
    from frictionfield.analysis.taping import private_tape

    with private_tape() as working:
        yield working
