"""The probability of failure where the ground is wet, and where no value of the random parameters makes it fail."""

import numpy as np
import pytest
from verification.plastic import NO_SOFTENING

from frictionfield import load_case, safety

COARSE = NO_SOFTENING | {"phase_field.length": 3.0}
CLAY = COARSE | {"material.friction_angle": 0, "material.dilation_angle": 0, "material.cohesion": 45e3}


def analysed(changes, **random):
    return safety(load_case("embankment", changes | {"random": [random]}), bounds=False)


def test_a_random_density_varies_under_the_water_table_too():
    """The table lies in the ground, so an undrained F is in inverse proportion to the density, and β is known."""
    wet = CLAY | {"water.table": [[12, 8], [32, 0]], "material.density": 2000}
    spread = np.sqrt(np.log1p(0.1**2))
    for changes in wet, wet | {"material.saturated_density": 2000}:
        result = analysed(changes, key="density", variation=0.1)
        index = (np.log(result.factor_of_safety) + spread**2 / 2) / spread
        assert result.reliability.index == pytest.approx(index, rel=0.02)


@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
def test_a_slope_that_stands_without_cohesion_keeps_its_factor_and_cannot_fail(distribution):
    """Without cohesion, a face of 1 in 2 with φ = 40° has a factor of about tan φ / tan β = 1.68."""
    dense = COARSE | {"material.friction_angle": 40, "material.dilation_angle": 40}
    result = analysed(dense, key="cohesion", variation=0.3, distribution=distribution)
    assert result.factor_of_safety > np.tan(np.radians(40)) / 0.5
    assert (result.reliability.probability_of_failure, result.reliability.converged) == (0, True)
    assert any("stands without cohesion" in warning for warning in result.warnings)


def test_a_normal_cohesion_gets_its_index_though_the_first_step_passes_zero():
    """An undrained F is in proportion to c, so it is 1 where c is 1 / F of its mean."""
    result = analysed(CLAY | {"material.cohesion": 1.2e5}, key="cohesion", variation=0.3, distribution="normal")
    assert np.log(result.factor_of_safety) > 1
    assert result.reliability.index == pytest.approx((1 - 1 / result.factor_of_safety) / 0.3, rel=0.01)
