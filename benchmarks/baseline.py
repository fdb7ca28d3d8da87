"""The paper's scheme as a plain Firedrake script: the yardstick for speed.

Usage: baseline.py long-shear|slope DISPLACEMENT

Solvers are built once, steps are fixed, and staggered passes run until d stops changing. Only the mesh and the notch
come from frictionfield, so that both codes solve the same problem. Prints its results as JSON.
"""

import json
import sys

end, name = float(sys.argv.pop()), sys.argv.pop()

import firedrake as fd  # noqa: E402
import numpy as np  # noqa: E402
from firedrake.mesh import plex_from_cell_list  # noqa: E402
from scipy.spatial import KDTree  # noqa: E402

from frictionfield import load_case  # noqa: E402
from frictionfield.mesh.generators import build_grid  # noqa: E402
from frictionfield.preprocess.cracks import initial_cracks  # noqa: E402

case, slope = load_case(name), name == "slope"
grid, soil, L = build_grid(case), case.material, case.phase_field.length
mesh = fd.Mesh(plex_from_cell_list(2, grid.cells, grid.points, fd.COMM_WORLD))
x, y = mesh.coordinates.dat.data_ro.T
V, D = fd.VectorFunctionSpace(mesh, "CG", 1), fd.FunctionSpace(mesh, "CG", 1)
Q = fd.FunctionSpace(mesh, fd.FiniteElement("Quadrature", mesh.ufl_cell(), 2, quad_scheme="default"))
dx = fd.dx(degree=2)
u, d, d_n, angle, threshold = fd.Function(V), fd.Function(D), fd.Function(D), fd.Function(Q), fd.Function(Q)
d.dat.data[:] = initial_cracks(case, grid)[0][KDTree(grid.points).query(np.c_[x, y])[1]]

footing = fd.conditional(fd.SpatialCoordinate(mesh)[1] > 10, 1, 0)
G, nu = soil.modulus() * (1 + 999 * footing), soil.poisson_ratio
friction, residual = np.tan(np.radians([soil.friction_angle, soil.residual_friction_angle]))
strain = fd.sym(fd.grad(u))
bulk = 2 * G * (strain + nu / (1 - 2 * nu) * fd.tr(strain) * fd.Identity(2))
bulk += fd.as_matrix([[0, 0], [0, -case.loading.pressure]])
n, t = fd.as_vector([fd.cos(angle), fd.sin(angle)]), fd.as_vector([-fd.sin(angle), fd.cos(angle)])
pressure, shear = fd.max_value(-fd.dot(n, bulk * n), 0), fd.dot(t, bulk * n)
excess = (shear - fd.max_value(-residual * pressure, fd.min_value(residual * pressure, shear))) * (1 - footing)
damage = fd.variable(d)
g = (1 - damage) ** 2 / ((1 - damage) ** 2 + 3 * soil.fracture_energy / (8 * L * threshold) * damage * (1 + damage))
stress = bulk - (1 - 1e-8) * (1 - g) * excess * (fd.outer(n, t) + fd.outer(t, n))

v, w, weight = fd.TestFunction(V), fd.TestFunction(D), fd.Constant(0.0)
balance = (fd.inner(stress, fd.grad(v)) + weight * (1 - footing) * v[1]) * dx
crack = 3 * soil.fracture_energy / (8 * L) * (d + L**2 * fd.dot(fd.grad(d), fd.grad(d))) * dx
phase = fd.diff(g, damage) * excess**2 / (2 * G) * w * dx + fd.derivative(crack, d, w)


def held(axis, where, value=0.0):
    condition = fd.DirichletBC(V.sub(axis), value, "on_boundary")
    condition.nodes = np.flatnonzero(where).astype(np.int32)
    return condition


load, axis, sign = fd.Constant(0.0), int(slope), -1 if slope else 1
driven = np.isclose(x, 12) & np.isclose(y, 11) if slope else np.isclose(y, y.max())
base, right = np.isclose(y, y.min()), np.isclose(x, x.max())
supports = [held(0, base), held(1, base), held(0, right) if slope else held(1, driven | right | np.isclose(x, 0))]
LU = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "snes_max_it": 200}
NEWTON = LU | {"snes_linesearch_type": "bisection", "snes_rtol": 1e-6, "snes_atol": 1e-6 * soil.cohesion * np.ptp(x)}
BOUNDED = LU | {"snes_type": "vinewtonrsls", "snes_linesearch_type": "basic", "snes_atol": 1e-8 * soil.fracture_energy}


def solver(form, unknown, conditions, options):
    problem = fd.NonlinearVariationalProblem(form, unknown, conditions)
    return fd.NonlinearVariationalSolver(problem, solver_parameters=options)


def follow_stress():
    """Where there is no damage yet, the plane and H_t follow the stress."""
    if slope:
        favoured = fd.atan2(-2 * bulk[0, 1], bulk[1, 1] - bulk[0, 0]) / 2 + np.pi / 4 + np.arctan(residual) / 2
        angle.interpolate(fd.conditional(d > 1e-8, angle, favoured))
    current = (soil.cohesion + pressure * (friction - residual)) ** 2 / (2 * G)
    threshold.interpolate(fd.conditional(fd.And(d > 1e-8, threshold > 1), threshold, current))


angle.assign(np.pi / 2)
threshold.assign(1.0)
if slope:
    weight.assign(9.81 * soil.density)
    solver(balance, u, supports, NEWTON).solve()
origin = u.dat.data_ro[driven, axis][0]
displacement_solver = solver(balance, u, [*supports, held(axis, driven, load)], NEWTON)
damage_solver, one = solver(phase, d, [], BOUNDED), fd.Function(D).assign(1)
step, forces, factorisations, notch = 0.004 if slope else 2e-5, [0.0], 0, fd.assemble(crack)
for count in range(1, max(1, round(end / step)) + 1):
    follow_stress()
    d_n.assign(d)
    load.assign(origin + sign * count * step)
    for _ in range(2000):
        displacement_solver.solve()
        factorisations += displacement_solver.snes.getIterationNumber()
        last = d.dat.data_ro.copy()
        damage_solver.solve(bounds=(d_n, one))
        if np.abs(d.dat.data_ro - last).max() < 1e-4:
            break
    else:
        sys.exit(f"step {count} did not converge")
    forces.append(sign * fd.assemble(balance).dat.data_ro[driven, axis].sum())
    print(count, forces[-1], factorisations, file=sys.stderr)

results = {"peak_force_N": max(forces), "final_force_N": forces[-1], "fracture_energy_J": fd.assemble(crack) - notch}
print(json.dumps(results | {"factorisations": factorisations}))
