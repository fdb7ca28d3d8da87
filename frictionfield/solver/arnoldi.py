"""Arnoldi's iteration, for an operator that is known only by its products."""

from collections.abc import Callable, Iterator

import numpy as np

from frictionfield.discrete.assembly import Array


def arnoldi(
    start: Array,
    operator: Callable[[Array, Array], Array],
    metric: Callable[[Array], Array],
    total: Callable[[Array], float],
    size: int,
) -> Iterator[tuple[list[Array], Array, float]]:
    """Builds a basis of the Krylov space of `start` that is orthonormal in the product a · metric(b).

    `operator` is given each member of the basis with its metric, and `total` sums over the ranks. After each of at most
    `size` products, this yields the basis so far, the Hessenberg matrix with its extra row, and the norm of `start`.
    """
    basis: list[Array] = []
    duals: list[Array] = []
    hessenberg, vector, dual = np.zeros((size + 1, size)), start, metric(start)
    first = norm = float(np.sqrt(max(total(vector * dual), 0)))
    for count in range(1, size + 1):
        if not norm > (1e-10 if basis else 0):
            return
        basis.append(vector / norm)
        duals.append(dual / norm)
        vector = operator(basis[-1], duals[-1])
        for row, (member, its_dual) in enumerate(zip(basis, duals, strict=True)):
            hessenberg[row, count - 1] = total(vector * its_dual)
            vector = vector - hessenberg[row, count - 1] * member
        dual = metric(vector)
        hessenberg[count, count - 1] = norm = float(np.sqrt(max(total(vector * dual), 0)))
        yield basis, hessenberg[: count + 1, :count], first
