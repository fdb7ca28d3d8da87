import os
import sys

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
# A test's ranks share the cores with the other workers, so they must not spin on one while they wait.
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")


def pytest_configure():
    del sys.argv[1:]  # PETSc would take pytest's options for its own.


@pytest.fixture
def tape():
    """A new working tape, with annotation on."""
    from frictionfield.analysis.taping import private_tape

    with private_tape() as working:
        yield working
