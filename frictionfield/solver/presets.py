"""PETSc's options for the linear solves, from the fastest to the surest."""

import math
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
import petsctools
from firedrake.petsc import PETSc

from frictionfield.discrete.assembly import Array, Matrix
from frictionfield.discrete.domain import Domain
from frictionfield.mesh.grid import Indices

BOUNDED = {
    "snes_type": "vinewtonrsls",
    "snes_vi_zero_tolerance": 0.0,
    "snes_linesearch_type": "none",
    "ksp_type": "preonly",
}
"""The options of PETSc's reduced-space active-set method, which keeps the bounds on d."""
_DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    # The matrix comes scaled.
    "mat_mumps_icntl_6": 0,
    "mat_mumps_icntl_8": 0,
    "mat_mumps_icntl_14": 60,
    "mat_mumps_cntl_1": 1e-4,
}
# FGMRES measures the true residual in double precision, and applies the factors only once for each iteration.
_MIXED = {"pc_precision": "single", "ksp_type": "fgmres", "ksp_max_it": 8}
_MULTIGRID = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 150,
    "ksp_max_it": 300,
    "ksp_rtol": 1e-8,
    "pc_type": "gamg",
    "pc_gamg_reuse_interpolation": False,
    "pc_gamg_coarse_eq_limit": 1000,
}
# Under a convex law the displacement's block is symmetric, and the scalar fields' blocks are far smaller.
_BY_FIELDS = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": 150,
    "ksp_orthogonalization_cgs_refinement_type": "refine_ifneeded",
    "ksp_max_it": 150,
    "ksp_rtol": 1e-10,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "multiplicative",
}
LARGE = 50_000
"""From this many nodes on, 3D factors are too dear, and a 2D matrix is too ill-conditioned for single precision."""
FEW_RANKS = 4
"""Our own factors leave one dense matrix on all the interfaces, whose cost soon outgrows what another rank saves."""
WORTH_SPLITTING = {2: math.inf, 3: 10_000}
"""By dimension, the nodes from which iterating between a convex law's fields beats factoring them together."""


def methods(choice: str, domain: Domain, overridden: bool, definite: bool, convex: bool) -> list[str]:
    """The methods to try, in turn. A user's options are never laid over single-precision factors."""
    frontal = ["frontal"] * (choice == "auto" and not overridden and suits_frontal(domain, choice))
    if definite and choice != "iterative" and not overridden:
        return [*(frontal or ["cholesky"]), "direct"]
    if choice != "auto":
        return ["multigrid" if choice == "iterative" else "direct"]
    if convex and not overridden and len(domain.grid.points) >= WORTH_SPLITTING[domain.dimension]:
        return ["fields", "direct"]
    mixed = ["mixed"] * (not overridden and "HAVE_MUMPS_MIXED_PRECISION" in petsctools.get_petscconf_h())
    if len(domain.grid.points) < LARGE:
        return [*(frontal or mixed), "direct"]
    return ["multigrid", *mixed, "direct"] if domain.dimension == 3 else [*frontal, "direct"]


def suits_frontal(domain: Domain, choice: str) -> bool:
    """Whether our own factors may be used, with this `choice` of `solver.linear`."""
    return choice != "direct" and domain.comm.size <= FEW_RANKS and "metis" in petsctools.get_external_packages()


def _dissects(domain: Domain) -> bool:
    """PETSc hands an ordering to MUMPS on one rank only."""
    return domain.comm.size == 1 and "metis" in petsctools.get_external_packages()


def _by_fields(domain: Domain, size: int) -> dict[str, Any]:
    splits = [*([column] for column in range(domain.dimension, size)), range(domain.dimension)]
    found: dict[str, Any] = dict(_BY_FIELDS)
    for k, columns in enumerate(splits):
        found[f"pc_fieldsplit_{k}_fields"] = ",".join(map(str, columns))
        block = options("direct" if len(columns) == 1 else "cholesky", domain, size)
        found |= {f"fieldsplit_{k}_{key}": value for key, value in block.items()}
    return found


def options(method: str, domain: Domain, size: int) -> dict[str, Any]:
    """PETSc's options for a method of linear solution, with `size` unknowns at each node."""
    if method == "multigrid":
        return _MULTIGRID
    if method == "fields":
        return _by_fields(domain, size)
    ordering = {"pc_factor_mat_ordering_type": "natural"} if _dissects(domain) else {}
    return (
        _DIRECT | ordering | (_MIXED if method == "mixed" else {"pc_type": "cholesky"} if method == "cholesky" else {})
    )


def node_graph(domain: Domain) -> PETSc.Mat:
    """A matrix with an entry for each two nodes of a cell."""
    space = fd.FunctionSpace(domain.mesh, "CG", 1)
    return Matrix(fd.TrialFunction(space) * fd.TestFunction(space) * domain.points)()


def dissection(graph: PETSc.Mat) -> Indices:
    return np.array(graph.getOrdering("metisnd")[0].indices, dtype=np.int64)


def node_order(method: str, domain: Domain) -> Indices:
    """The order in which to eliminate this rank's nodes. One nested dissection of the mesh serves every free set."""
    if method == "multigrid" or not _dissects(domain):
        return np.arange(len(domain.node_ids))
    return dissection(node_graph(domain))


def soft_modes(domain: Domain, size: int, scale: PETSc.Vec) -> PETSc.NullSpace:
    """Multigrid's near null space: rigid motions and uniform fields, divided by `scale`, and 0 where that is 0."""
    x = domain.grid.points[domain.node_ids] - domain.grid.points.mean(axis=0)
    axes = np.eye(size)
    modes: list[Array] = [np.tile(axis, (len(x), 1)) for axis in axes]
    modes += [
        np.outer(x[:, i], axes[j]) - np.outer(x[:, j], axes[i]) for i, j in combinations(range(domain.dimension), 2)
    ]
    vectors: list[PETSc.Vec] = []
    for mode in modes:
        vector = scale.duplicate()
        vector.array[:] = mode.ravel() / np.where(scale.array_r > 0, scale.array_r, np.inf)
        for other in 2 * vectors:
            vector.axpy(-vector.dot(other), other)
        if vector.normalize() > 0:
            vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=domain.comm)
