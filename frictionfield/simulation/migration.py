"""From a checkpoint of format 1, whose arrays had unnamed columns, to the present one."""

import numpy as np

from frictionfield.discrete.assembly import Array
from frictionfield.discrete.state import Control, State
from frictionfield.discrete.system import System
from frictionfield.path.snapshot import Snapshot
from frictionfield.solver.helmholtz import Fields

_NODAL = ("displacement", "pressure", "band_pressure", "crack_pressure", "damage")
_INTERNAL = (
    *("normal", "pressure", "frozen", "plastic_strain", "slip", "memory", "driven", "ductility", "state"),
    *("nearby_pressure", "nearby_weight", "turn_x", "turn_y", "turn_z", "intact_rotation"),
    *("felt_strain", "missed_strain"),
)
"""The order of the columns in format 1. A run stored those that its law and its ground have."""


def _named(array: Array, widths: dict[str, int], order: tuple[str, ...]) -> dict[str, Array]:
    names = [name for name in order if name in widths]
    if sum(widths.values()) != array.shape[1]:
        raise KeyError(f"{array.shape[1]} columns for {', '.join(names)}")
    return dict(zip(names, np.split(array, np.cumsum([widths[name] for name in names])[:-1], axis=1), strict=True))


def _smoothed_again(system: System, state: State) -> Array:
    """Return z with its smoothed stresses solved for afresh, since format 1 smoothed them in another way.

    Under a very high smoothed mean stress no point yields, so each has its stored stress, and the equations are linear.
    """
    columns = [system.equations.columns[field.name] for field in system.law.fields if field.is_stress]
    z = state.z.copy()
    if columns:
        z[:, columns] = 1e3 * system.typical_strength
        system.begin(state, state.control)
        residual, fields = system.trial(z, state.load).residual, Fields(system)
        z[:, columns] -= fields.solve(residual)[:, columns]
    return z


def from_format_1(system: System, old: Snapshot) -> Snapshot:
    """Convert a snapshot of format 1 to the present format. Collective. `system` must use the run's parameters."""
    equations = system.equations
    nodes: dict[str, Array] = {}
    points: dict[str, Array] = {}
    nodal = dict.fromkeys(equations.columns, 1) | {"displacement": system.domain.dimension}
    internal = {name: (at := equations.points.columns[name]).stop - at.start for name in equations.history}
    for k, stored in enumerate(old.values["states"]):
        fields, variables = (
            _named(old.nodes[f"z{k}"], nodal, _NODAL),
            _named(old.points[f"history{k}"], internal, _INTERNAL),
        )
        z, history = np.hstack([fields[name] for name in nodal]), np.hstack([variables[name] for name in internal])
        control = Control(*(stored["control"][key] for key in ("phase", "quantity", "target")))
        z = _smoothed_again(system, State(control, z, history, history, history, load=stored["load"]))
        nodes |= {f"{k}.{name}": z[:, at] for name, at in equations.columns.items()}
        points |= {f"{k}.{start}{name}": values for name, values in variables.items() for start in ("", "start.")}
        points[f"{k}.dissipation"] = old.points[f"sliding{k}"]
    return Snapshot(old.values, nodes, points)
