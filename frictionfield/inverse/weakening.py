"""A simulation whose strength can be reduced again and again, and the derivatives of each largest factor."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from frictionfield.adjoint.inputs import localised
from frictionfield.adjoint.linearised import Linearised
from frictionfield.case.schema import Case
from frictionfield.discrete.assembly import Array
from frictionfield.errors import InputError
from frictionfield.model.plastic import Plastic
from frictionfield.path.reduction import Reduction, reduce_strength
from frictionfield.problem.case_file import for_safety
from frictionfield.simulation import Simulation, engine_of


class Weakening:
    """All methods are collective, and none may be called under annotation."""

    def __init__(self, case: Case | Simulation | str | Path) -> None:
        self.simulation = case if isinstance(case, Simulation) else Simulation(for_safety(case))
        self.engine = engine = engine_of(self.simulation)
        self.case, self.system = engine.case, engine.system
        if not self.system.loads.weakened:
            raise InputError('safety: give the Simulation a case with no [loading], or loading.control = "strength"')
        self._linearised = Linearised(self.system, engine.driver.newton.linear)
        self._setup, self._unsolved = self.system.configure(localised(engine.parameters, engine.domain))
        self.table = self._setup.table
        """The parameters at the material points."""
        self.runs = 0

    def column(self, name: str) -> int:
        return int(self.system.equations.points.columns[name].start)

    def run(self, table: Array | None = None, start: float = 1.0) -> Reduction:
        self.runs += 1
        setup = self._setup if table is None else replace(self._setup, table=table, reduction=start)
        return reduce_strength(self.engine.driver, setup, self._unsolved)

    def unsoftening(self, residual: bool) -> Array:
        """The table if nothing softens, from its peak strength or from its residual one."""
        table = self.table.copy()
        named = {name: self.table[:, self.column(name)] for name in Plastic.parameters}
        for name, values in Plastic.unsoftening(named, residual).items():
            table[:, self.column(name)] = values
        return table

    def derivative(self, reduction: Reduction) -> Array:
        """Of the largest factor with respect to the table, from one sweep back."""
        self.system.use(reduction.setup)
        linearised, sides = self._linearised, reduction.summit.sides
        if not sides:
            return np.full_like(self.table, np.nan)
        weight = zero = linearised.zero()
        # The last side starts no earlier than the first, so one sweep from there meets both.
        steps = list(reduction.steps_to(sides[-1][1]))
        for start, end in steps:
            for share, _, side in (each for each in sides if each[1] is end):
                weight += linearised.adjoint(end, side, replace(zero, force=share))
            weight = linearised.adjoint(start, end, weight)
        return weight.table
