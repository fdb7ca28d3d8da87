"""Find a hidden zone of low cohesion on a slip surface, from synthetic displacement fields.

The unknown has a value at every node, and one backward sweep gives the derivative for all of them. The `Simulation` is
one part of a larger pyadjoint program here, after a solve of our own and before a misfit of our own.
"""

from pathlib import Path

import firedrake as fd
import numpy as np
from firedrake.adjoint import Control, ReducedFunctional, continue_annotation, minimize, pause_annotation

from frictionfield import Simulation, load_case, plot

FOLDER = Path("output/weak_zone")
LEAST_GAIN = 0.01  # the fit stops once an iteration lowers the misfit by less than this share

strip = {"geometry.width": 0.2, "geometry.height": 0.04, "phase_field.length": 0.006, "mesh.cells_per_length": 2}
simulation = Simulation(load_case("long-shear", strip | {"geometry.notch": 0.04}))
mesh, load = simulation.mesh, 0.00045
nodes, (x, y) = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
seam = 40e3 * (1 + 0.5 * (y / 0.02) ** 2)  # What is known: the soil is weakest along y = 0, so it slips there.

# The data are synthetic: a picture of the displacement after the peak, as image correlation would give, with noise.
# By then the whole surface slips, and it slips furthest where it is weakest. Intact soil would show nothing.
truth = fd.Function(nodes).interpolate(seam * (1 - 0.4 * fd.exp(-(((x - 0.13) / 0.02) ** 2))))
simulation.parameters["cohesion"] = truth
simulation.advance(load)
observed = simulation.displacement
observed.dat.data[:] += np.random.default_rng(0).normal(0, 5e-7, observed.dat.data.shape)

# The unknown is a field. An ordinary taped solve smooths it, mostly across the strip, where the data say little.
continue_annotation()
unknown, smooth, v = fd.Function(nodes), fd.Function(nodes), fd.TestFunction(nodes)
spread = fd.as_matrix([[0.01**2, 0], [0, 0.1**2]]) * fd.grad(smooth)
fd.solve((smooth - 5 * unknown) * v * fd.dx + fd.dot(spread, fd.grad(v)) * fd.dx == 0, smooth)
simulation.reset()
simulation.parameters["cohesion"] = seam * fd.exp(smooth)
simulation.advance(load)
error = (simulation.displacement - observed) / 1e-6
misfit = fd.assemble(fd.inner(error, error) * fd.dx) / (0.2 * 0.04)
cohesion = fd.Function(nodes).interpolate(simulation.parameters["cohesion"])
# SciPy needs the plain vector of derivatives, which is the "l2" Riesz map.
functional, found = ReducedFunctional(misfit, Control(unknown, riesz_map="l2")), Control(cohesion)
pause_annotation()

# The bounds keep L within its own bound. Stopping once the misfit levels off keeps the fit from following the noise.
best = minimize(functional, method="L-BFGS-B", bounds=(-0.3, 0.08), options={"ftol": LEAST_GAIN})
print(f"The misfit fell from {misfit**0.5:.2f} to {functional(best) ** 0.5:.2f} µm (root mean square).")

line = np.column_stack([np.linspace(0.05, 0.2, 75), np.zeros(75)])
true, fitted = (fd.PointEvaluator(mesh, line).evaluate(each) / 1e3 for each in (truth, found.tape_value()))
print(f"The least cohesion is {fitted.min():.1f} kPa at x = {line[fitted.argmin(), 0] * 1e3:.0f} mm (truly 24 at 130).")
figure, ax = plot.figure()
ax.plot(line[:, 0] * 1e3, true, label="Hidden (synthetic)")
ax.plot(line[:, 0] * 1e3, fitted, label="Found")
ax.set(xlabel="$x$ (mm)", ylabel="Cohesion on the slip surface (kPa)")
ax.legend(frameon=False, fontsize=7)
print("Wrote", *plot.save(figure, FOLDER / "weak_zone"))
