"""Degradation functions g(d, m), where -m is the slope at d = 0."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl import diff, variable
from ufl.core.expr import Expr

from frictionfield.errors import InputError

Degradation = Callable[[Any, Any], Any]
"""(d, m) -> g, for numbers and for UFL expressions."""


def rational(n: Any, p: Any) -> Degradation:
    """The paper's rational degradation function, g = (1 - d)ⁿ / ((1 - d)ⁿ + m d (1 + p d)).

    It is quasi-quadratic for n = 2 and p >= 1, and quasi-linear for n = 1 and p = 0. No other n is supported.
    """

    def g(d: Any, m: Any) -> Any:
        intact = (1 - d) * (1 - (n - 1) * d)  # (1 - d)ⁿ
        return intact / (intact + m * d * (1 + p * d))

    return g


@dataclass(frozen=True)
class Degraded:
    """g at a point, with its first two derivatives in d."""

    g: Expr
    slope: Expr
    curvature: Expr


def degrade(degradation: Degradation, d: Expr, m: Expr) -> Degraded:
    """Evaluate g, g' and g''. A trace of stiffness is left at d = 1, so that a sliding block stays attached."""
    d = variable(d)
    g = 1 - (1 - 1e-8 / (1 + m) - 1e-14) * (1 - degradation(d, m))
    slope = diff(g, d)
    return Degraded(g, slope, diff(slope, d))


def least_m(degradation: Degradation) -> float:
    """Check a degradation function, and return the m below which it is not convex at d = 0: the bound on L."""
    m, small = 20.0, 1e-5
    g = np.array([float(degradation(float(d), m)) for d in (0, small, *np.linspace(0.01, 1, 100))])
    rules = {
        "g(0, m) = 1": abs(g[0] - 1) < 1e-12,
        "g(1, m) = 0": abs(g[-1]) < 1e-12,
        "a slope of -m at d = 0": abs((1 - g[1]) / (m * small) - 1) < 1e-2,
        "g falling as d grows": np.all(np.diff(g) <= 0),
    }
    if broken := [rule for rule, holds in rules.items() if not holds]:
        raise InputError(f"degradation: the function g(d, m) must have {' and '.join(broken)}")
    return float(((1 / g[1] - 1) / (m * small) - 1) / small)
