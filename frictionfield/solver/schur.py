"""Newton–Krylov on the Schur complement of the displacement, turned away from unstable solutions.

Eliminating the displacement from Newton's equations leaves x = b + A x for the change x in the nodal fields. Here b is
the change that one staggered pass would make, and A is the fields' effect on themselves through the displacement.
Staggered passes leave an unstable state, such as a specimen that softens evenly, but they converge slowly. Newton's
method is fast, but converges to such a state as readily as to a stable one. The unstable modes are those of A with a
real eigenvalue above 1. So GMRES solves for all the others, and those are followed the way that passes would go.
"""

from collections.abc import Callable

import numpy as np

from frictionfield.discrete.assembly import Array
from frictionfield.solver.arnoldi import arnoldi

SIZE, ACCURACY = 12, 0.05
"""GMRES takes at most this many products with A, and stops at this relative residual."""
ESCAPE = 0.5
"""An unstable mode moves at least 1 / ESCAPE times as far as in one staggered pass."""


def _stabilised(hessenberg: Array, margin: float) -> Array:
    """The Hessenberg matrix with each real eigenvalue above 1 - `margin` reflected to at least `margin` below 1."""
    values, modes = np.linalg.eig(hessenberg[:-1])
    unstable = (values.imag == 0) & (values.real > 1 - margin)
    if not unstable.any():
        return hessenberg
    shift = unstable * (1 - np.clip(abs(values - 1), margin, ESCAPE) - values)
    return np.vstack([hessenberg[:-1] + (modes * shift @ np.linalg.pinv(modes)).real, hessenberg[-1]])


def gmres_weights(
    first: Array, product: Callable[[Array], Array], scale: Array, total: Callable[[Array], float], error: float
) -> Array:
    """The solution for b = `first`, as the weight of each vector that the `product` with A is called with, in turn.

    The norm is that of Σ `scale` x². An eigenvalue near 1 asks for a long move, which goes past what the linearisation
    knows. So, as in the Levenberg–Marquardt method, the margin from 1 grows with the iterate's `error`.
    """
    weights, margin = np.zeros(0), min(np.sqrt(error), ESCAPE / 4)
    for basis, hessenberg, norm in arnoldi(first, lambda x, _: product(x), lambda x: scale * x, total, SIZE):
        count = len(basis)
        matrix, target = np.eye(count + 1, count) - _stabilised(hessenberg, margin), norm * np.eye(count + 1)[0]
        weights = np.linalg.lstsq(matrix, target)[0]
        if np.linalg.norm(matrix @ weights - target) <= ACCURACY * norm:
            break
    return weights
