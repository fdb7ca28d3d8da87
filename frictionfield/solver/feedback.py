"""Newton's method for a fixed point, x = b + A x, in a Krylov space, and turned away from unstable solutions.

Here x is a change in the nodal fields, b is what one pass over them would make, and A is their feedback through the
displacement. Passes alone leave an unstable state, such as a specimen that softens evenly, but they are slow. Newton's
method is fast, but converges to such a state as readily as to a stable one. The unstable modes are those of A with a
real eigenvalue above 1, so those are followed the way that passes would go, and all the others are solved for.
"""

from collections.abc import Callable

import numpy as np

from frictionfield.discrete.assembly import Array

SIZE, ACCURACY = 12, 0.05
"""The most products with A, and the relative residual that is enough."""
NEUTRAL, NEUTRAL_PER_ERROR = (1e-3, 0.1), 10.0
"""An eigenvalue that is nearer to 1 than this, within this range, is treated as if it were that far. Far from the
solution, the long move that it would ask for goes past what the linearisation knows."""
ESCAPE = 0.5
"""An unstable mode moves at least 1 / ESCAPE times as far as in one pass."""


def _stabilised(hessenberg: Array, neutral: float) -> Array:
    values, modes = np.linalg.eig(hessenberg[:-1])
    unstable = (values.imag == 0) & (values.real > 1 - neutral)
    if not unstable.any():
        return hessenberg
    shift = unstable * (1 - np.clip(abs(values - 1), neutral, ESCAPE) - values)
    return np.vstack([hessenberg[:-1] + (modes * shift @ np.linalg.pinv(modes)).real, hessenberg[-1]])


def weights(
    first: Array, feedback: Callable[[Array], Array], product: Callable[[Array, Array], float], error: float
) -> Array:
    """The solution for b = `first`, as the weight of each vector that `feedback` is called with, in turn."""
    size = np.sqrt(product(first, first))
    if not size > 0:
        return np.zeros(0)
    neutral = float(np.clip(NEUTRAL_PER_ERROR * error, *NEUTRAL))
    basis, hessenberg = [first / size], np.zeros((SIZE + 1, SIZE))
    for count in range(1, SIZE + 1):
        image = feedback(basis[-1])
        for i, member in enumerate(basis):
            hessenberg[i, count - 1] = product(member, image)
            image = image - hessenberg[i, count - 1] * member
        hessenberg[count, count - 1] = np.sqrt(product(image, image))
        basis.append(image / (hessenberg[count, count - 1] + 1e-300))
        matrix, target = (
            np.eye(count + 1, count) - _stabilised(hessenberg[: count + 1, :count], neutral),
            np.eye(count + 1)[0],
        )
        solution = np.linalg.lstsq(matrix, target)[0]
        if np.linalg.norm(matrix @ solution - target) <= ACCURACY:
            break
    return np.asarray(size * solution)
