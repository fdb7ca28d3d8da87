"""How far an iterate is from being a stable equilibrium.

Write the Jacobian as C - D, with C convex and D the softening part. The state is stable if every eigenvalue of C⁻¹D
is below 1. Newton's method is as happy with an unstable state, such as damage spread evenly through a specimen.
"""

import numpy as np

from frictionfield.discrete.assembly import Array
from frictionfield.solver.iterate import ROUGH, Iterate


def least_stable_mode(iterate: Iterate, start: Array, size: int) -> tuple[float, Array]:
    """The largest eigenvalue and its mode, by a few Arnoldi steps on the factors that `iterate` already holds."""
    system, total = iterate.system, iterate.system.domain.sum
    basis: list[tuple[Array, Array]] = []
    hessenberg = np.zeros((size + 1, size))
    vector = start * iterate.linear.free
    for j in range(size):
        image = system.concavity(vector)
        norm = np.sqrt(max(total(vector * image), 0))
        if not norm > (1e-10 if j else 0):
            break
        hessenberg[j, j - 1] = norm if j else 0
        basis.append((vector / norm, image / norm))
        vector = iterate.solve(basis[-1][1], ROUGH)[0]
        for i, (member, its_image) in enumerate(basis):
            hessenberg[i, j] = total(vector * its_image)
            vector -= hessenberg[i, j] * member
    if not basis:
        return 0.0, start
    shifted, modes = np.linalg.eig(hessenberg[: len(basis), : len(basis)])
    # The factors are those of C - (1 - convexity) D.
    values = shifted.real / (1 + (1 - iterate.convexity) * shifted.real)
    top = int(values.argmax())
    mode = sum(weight * member for weight, (member, _) in zip(modes[:, top].real, basis, strict=True))
    return float(values[top]), np.asarray(mode)
