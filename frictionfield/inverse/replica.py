"""The model's counterpart of one experiment: its force at each measured row, and the derivatives of those."""

from collections.abc import Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import stop_annotating

from frictionfield.case.schema import Case
from frictionfield.inverse.taping import private_tape
from frictionfield.lab.experiments import Array, Experiment
from frictionfield.simulation import Simulation


class Replica:
    """The solver takes its own steps, which resolve the curve, and its forces are interpolated to the rows.

    So the cost does not depend on the number of rows, and the data are neither thinned nor smoothed.
    """

    def __init__(self, case: Case, experiment: Experiment) -> None:
        self.experiment, self._legs = experiment, experiment.legs()
        self.simulation = Simulation(experiment.case(case))

    def forces(self, values: Mapping[str, float]) -> Array:
        """One forward run."""
        simulation = self.simulation
        simulation.reset()
        for key, value in values.items():
            simulation.parameters[key] = fd.Function(simulation.parameters[key].function_space(), val=value)
        with private_tape() as self._tape:
            self._forces: list[Any] = [simulation.force for _ in simulation.steps()]
        return self._at_rows(np.array([float(force) for force in self._forces]))

    def tangents(self, keys: Sequence[str]) -> Array:
        """Of the latest run: a column, and one tangent sweep, for each key."""
        columns = []
        with stop_annotating():
            for control in (self.simulation.parameters[key] for key in keys):
                self._tape.reset_tlm_values()
                control.block_variable.tlm_value = fd.Function(control.function_space(), val=1.0)
                self._tape.evaluate_tlm()
                columns.append(self._at_rows(np.array([force.block_variable.tlm_value for force in self._forces])))
        return np.column_stack(columns)

    def _at_rows(self, at_steps: Array) -> Array:
        steps, measured = self.simulation.curve["displacement_m"], self.experiment.displacement
        result, first = np.empty(len(measured)), 0
        for rows, end in self._legs:
            heading = np.sign(end - steps[first])
            turns = np.flatnonzero(heading * np.diff(steps[first:]) < 0)
            last = first + turns[0] if len(turns) else len(steps) - 1
            leg, first = slice(first, last + 1), last
            result[rows] = np.interp(heading * measured[rows], heading * steps[leg], at_steps[leg])
        return result
