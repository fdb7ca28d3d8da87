"""The cost of a backward sweep beside that of the taped run, for one control and for all. Prints rows as JSON."""

import json
import time

from firedrake.adjoint import Control, compute_derivative, continue_annotation, pause_annotation

from frictionfield import Simulation, load_case

simulation = Simulation(load_case("long-shear", {"mesh.cells_per_length": 5}))
simulation.advance(1e-3)  # loads the kernels
simulation.reset()
continue_annotation()
began = time.perf_counter()
functionals = {"last force": simulation.run().force}
forward = time.perf_counter() - began
functionals["peak"] = simulation.peak().force
pause_annotation()

controls, rows = [Control(value) for value in simulation.parameters.values()], []
compute_derivative(functionals["peak"], controls)  # loads the adjoint's kernels
for name, count in ("last force", 1), ("last force", len(controls)), ("peak", len(controls)):
    began = time.perf_counter()
    compute_derivative(functionals[name], controls[:count])
    backward = time.perf_counter() - began
    rows.append([name, count, round(forward, 1), round(backward, 1), round(backward / forward, 2)])
print(json.dumps(rows))
