"""The checks of `make verify`, at a coarse size and with the same limits."""

import pytest
from verification import (  # noqa: F401
    biaxial,
    derivatives,
    locking,
    peaks,
    plastic,
    plastic_derivatives,
    random_ground,
    shear,
    slope,
    soils,
    solids,
    stability,
)
from verification.lines import CHECKS


@pytest.mark.parametrize("name", CHECKS)
def test_check(name):
    lines = list(CHECKS[name](full=False))
    print(*lines, sep="\n")
    assert lines and all(line.holds for line in lines)
