import os
import sys

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_configure():
    del sys.argv[1:]  # PETSc would take pytest's options for its own.


@pytest.fixture
def tape():
    """A new working tape, with annotation on."""
    from frictionfield.inverse.taping import private_tape

    with private_tape() as working:
        yield working
