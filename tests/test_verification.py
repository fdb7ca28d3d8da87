"""The checks of `make verify`, at a coarse size and with the same limits."""

import pytest
from verification import all_checks

CHECKS = all_checks()


@pytest.mark.parametrize("name", CHECKS)
def test_check(name):
    lines = list(CHECKS[name](full=False))
    print(*lines, sep="\n")
    assert lines and all(line.holds for line in lines)
