import os
import sys

os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_configure():
    del sys.argv[1:]  # PETSc would take pytest's options for its own.
