"""The multifrontal factors, against SciPy on seeded matrices with a mesh's pattern."""

import ctypes
import re
from dataclasses import replace
from importlib.resources import files

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from frictionfield.discrete.domain import Domain
from frictionfield.mesh.grid import Grid
from frictionfield.solver.linear import LinearSolveFailed
from frictionfield.solver.linear.factors import Factors, _Tree
from frictionfield.solver.linear.frontal import Frontal
from frictionfield.solver.linear.substructure import substructure_of


def lattice(*counts):
    """Unit cells. A slit cuts the 2D one in two pieces, so that its tree has two roots."""
    numbers = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = square if len(counts) == 2 else [(*corner, k) for k in (0, 1) for corner in square]
    places = [place for place in np.ndindex(counts) if len(counts) == 3 or place[0] != 3]
    cells = np.array([[numbers[tuple(np.add(place, corner))] for corner in corners] for place in places])
    return Domain(Grid(np.array(list(np.ndindex(numbers.shape)), dtype=float), cells), [], False, MPI.COMM_WORLD)


class Problem:
    """A diagonally dominant matrix, whose unknowns have units that differ as those of u and d do."""

    def __init__(self, domain, block, symmetric):
        self.random, self.symmetric, self.shape = np.random.default_rng(block), symmetric, (len(domain.node_ids), block)
        space = fd.FunctionSpace(domain.mesh, "CG", 1)
        space = space if block == 1 else fd.VectorFunctionSpace(domain.mesh, "CG", 1, dim=block)
        form = fd.inner(fd.TrialFunction(space), fd.TestFunction(space)) * domain.points
        self.matrix = fd.assemble(form, mat_type="aij" if block == 1 else "baij").petscmat
        self.starts, self.columns, values = self.matrix.getValuesCSR()
        self.rows = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        self.values, self.units = (
            self.random.normal(size=len(values)),
            np.resize([1e4, 1e4, 1e-2], len(self.starts) - 1),
        )

    def change(self, nodes):
        """Gives new entries to the rows of these nodes."""
        chosen = nodes[self.rows // self.shape[1]]
        self.values[chosen] = self.random.normal(size=chosen.sum())
        whole = csr_array((self.values, self.columns, self.starts))
        whole = whole + whole.T if self.symmetric else whole
        self.unitless = (whole + diags_array(abs(whole).sum(axis=1))).tocsr()
        units = self.units[self.rows] * self.units[self.columns]
        self.matrix.setValuesCSR(self.starts, self.columns, units * self.unitless[self.rows, self.columns])
        self.matrix.assemble()


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("counts, block", [((30, 20), 3), ((30, 20), 1), ((7, 8, 7), 4)])
def test_factors_that_are_renewed_in_part_are_those_of_the_whole_matrix(counts, block, symmetric):
    domain = lattice(*counts)
    problem, frontal = Problem(domain, block, symmetric), Frontal(domain, symmetric)
    random, points = problem.random, domain.grid.points[domain.node_ids]
    free = random.random(problem.shape) < 0.9
    problem.change(np.ones(len(points), dtype=bool))
    for count in range(9):
        near = np.linalg.norm(points - random.choice(points), axis=1) < 2.5
        if count % 3 == 1:
            problem.change(near)
        elif count % 3 == 2:
            free[near] = random.random((near.sum(), block)) < 0.1 * count - 0.2
        frontal.prepare(problem.matrix, free)
        forces, on, transpose = random.normal(size=free.size) * problem.units, free.ravel(), bool(count % 2)
        found, expected = frontal.solve(forces.reshape(free.shape), transpose), np.zeros(free.size)
        operator = (problem.unitless.T if transpose else problem.unitless).tocsr()
        expected[on] = spsolve(operator[on][:, on], (forces / problem.units)[on])
        assert found.ravel() * problem.units == pytest.approx(expected, abs=1e-13)
        afresh = Frontal(domain, symmetric)
        afresh.prepare(problem.matrix, free)
        assert np.array_equal(afresh.solve(forces.reshape(free.shape), transpose), found)


@pytest.mark.parametrize("definite, diagonal", [(True, -1.0), (False, 0.0), (False, 1e-200), (False, np.nan)])
def test_a_matrix_that_needs_pivoting_is_refused(definite, diagonal):
    domain = lattice(8, 8)
    problem, frontal = Problem(domain, 3, definite), Frontal(domain, definite)
    problem.change(np.ones(len(domain.node_ids), dtype=bool))
    vector = problem.matrix.getDiagonal()
    vector.array[::3] = diagonal
    problem.matrix.setDiagonal(vector)
    with pytest.raises(LinearSolveFailed):
        frontal.prepare(problem.matrix, np.ones(problem.shape, dtype=bool))
        frontal.solve(np.ones(problem.shape))


def continuum(domain, kind):
    """Nearly incompressible elasticity with a band 10⁶ times softer, or an unsymmetric or indefinite relative of it."""
    space = fd.VectorFunctionSpace(domain.mesh, "CG", 1)
    u, v, x = fd.TrialFunction(space), fd.TestFunction(space), fd.SpatialCoordinate(domain.mesh)
    unsymmetric, mass = (fd.Constant(value) for value in {"definite": (0, 0), "unsymmetric": (3, 0)}.get(kind, (0, 2)))
    stiffness = fd.conditional(abs(x[0] - x[1] - 2) < 1, 1e-6, 1)
    energy = fd.inner(fd.sym(fd.grad(u)), fd.grad(v)) + 500 * fd.div(u) * fd.div(v) - mass * fd.inner(u, v)
    form = stiffness * (energy + unsymmetric * fd.div(u) * v[0].dx(1)) * fd.dx(degree=2)
    whole = csr_array(fd.assemble(form, mat_type="aij").petscmat.getValuesCSR()[::-1])
    free = np.repeat(domain.grid.points[domain.node_ids, 1:2] > 0, domain.dimension, axis=1)
    return fd.assemble(form, mat_type="baij").petscmat, whole, free


@pytest.mark.parametrize("kind", ["definite", "unsymmetric", "indefinite"])
def test_matrices_far_from_diagonal_dominance_are_solved_as_with_pivoting(kind):
    domain = lattice(30, 20)
    (matrix, whole, free), frontal = continuum(domain, kind), Frontal(domain, kind == "definite")
    assert np.median(abs(whole).sum(axis=1) / abs(whole.diagonal())) > 3
    frontal.prepare(matrix, free)
    on, random = free.ravel(), np.random.default_rng(0)
    for transpose in False, True, False:
        forces, operator = random.normal(size=free.shape), (whole.T if transpose else whole).tocsr()
        expected = spsolve(operator[on][:, on].tocsc(), forces[free])
        assert frontal.solve(forces, transpose)[free] == pytest.approx(expected, abs=1e-6 * abs(expected).max())


def test_a_matrix_that_is_wrongly_called_symmetric_gives_no_wrong_solution():
    """Its factors are those of its upper triangle. A first right side of zero must not vouch for them."""
    domain = lattice(8, 8)
    problem, frontal = Problem(domain, 3, symmetric=False), Frontal(domain, definite=True)
    problem.change(np.ones(len(domain.node_ids), dtype=bool))
    frontal.prepare(problem.matrix, np.ones(problem.shape, dtype=bool))
    frontal.solve(np.zeros(problem.shape))
    with pytest.raises(LinearSolveFailed, match="inaccurate"):
        frontal.solve(np.ones(problem.shape))


def test_the_tree_has_the_members_of_its_c_struct():
    source = files("frictionfield.solver.linear").joinpath("factors.c").read_text()
    body = re.search(r"typedef struct \{([^}]*)\} Tree;", re.sub(r"(?s)/\*.*?\*/", "", source))[1]
    pointers = {"int": ctypes.c_int, "double": ctypes.c_double, "char": ctypes.c_bool}
    declared = []
    for kind, names in re.findall(r"(?:const )?(\w+) ([^;]+);", body):
        pointer = ctypes.POINTER(pointers[kind]) if kind in pointers else ctypes.c_void_p
        declared += [(name.strip("* "), pointer if "*" in name else ctypes.c_int) for name in names.split(",")]
    assert _Tree._fields_ == declared


def test_arrays_and_matrices_of_another_kind_never_reach_the_c_code():
    domain = lattice(8, 8)
    problem, fronts = Problem(domain, 3, symmetric=True), substructure_of(domain).fronts
    problem.change(np.ones(len(domain.node_ids), dtype=bool))
    with pytest.raises(TypeError):
        Factors(replace(fronts, members=fronts.members.astype(np.int64)), 3, True)
    factors, free = Factors(fronts, 3, True), np.ones(problem.shape, dtype=bool)
    with pytest.raises(TypeError, match="need a seqbaij matrix"):
        factors.renew(problem.matrix.copy().convert("aij"), free)
    with pytest.raises(ctypes.ArgumentError):
        factors.renew(problem.matrix, free.astype(int))
    assert factors.renew(problem.matrix, free)
    with pytest.raises(ctypes.ArgumentError):
        factors.forwards(np.ones(free.size, np.float32), False)
    with pytest.raises(ValueError, match="entries"):
        factors.backwards(np.ones(free.size - 1), False)
