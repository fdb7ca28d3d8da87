"""PETSc's options for the linear solves: direct, or multigrid where factors would be too large."""

from itertools import combinations
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from frictionfield.solve.assembly import Array
from frictionfield.solve.domain import Domain

DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    # The free set changes often, so the ordering must be cheap: approximate minimum fill. The matrix comes scaled.
    "mat_mumps_icntl_7": 2,
    "mat_mumps_icntl_6": 0,
    "mat_mumps_icntl_8": 0,
    "mat_mumps_icntl_14": 60,
    "mat_mumps_cntl_1": 1e-4,
}
ITERATIVE = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 150,
    "ksp_max_it": 300,
    "ksp_rtol": 1e-8,
    "pc_type": "gamg",
    "pc_gamg_reuse_interpolation": False,
    "pc_gamg_coarse_eq_limit": 1000,
}
LARGE = 50_000
"""From this many nodes on, a 3D problem is solved iteratively."""


def is_iterative(choice: str, domain: Domain) -> bool:
    large = domain.dimension == 3 and len(domain.grid.points) >= LARGE
    return choice == "iterative" or choice == "auto" and large


def options(iterative: bool, domain: Domain) -> dict[str, Any]:
    """On a large mesh MUMPS may choose a nested dissection: it is slower to find, and halves the work of a factor."""
    large = len(domain.grid.points) >= (20_000 if domain.dimension == 2 else 3_000)
    return ITERATIVE if iterative else DIRECT | ({"mat_mumps_icntl_7": 7} if large else {})


def soft_modes(domain: Domain, scale: PETSc.Vec) -> PETSc.NullSpace:
    """For multigrid: rigid motions and a uniform d, in unknowns that are divided by `scale`, or fixed where it is 0."""
    x, size = domain.grid.points[domain.node_ids] - domain.grid.points.mean(axis=0), domain.dimension + 1
    axes = np.eye(size)
    modes: list[Array] = [np.tile(axis, (len(x), 1)) for axis in axes]
    modes += [np.outer(x[:, i], axes[j]) - np.outer(x[:, j], axes[i]) for i, j in combinations(range(size - 1), 2)]
    vectors: list[PETSc.Vec] = []
    for mode in modes:
        vector = scale.duplicate()
        vector.array[:] = mode.ravel() / np.where(scale.array_r > 0, scale.array_r, np.inf)
        for other in 2 * vectors:
            vector.axpy(-vector.dot(other), other)
        if vector.normalize() > 0:
            vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=domain.comm)
