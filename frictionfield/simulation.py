"""`Simulation`: a case on Firedrake, to be stepped, read and differentiated."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from pyadjoint import stop_annotating

from frictionfield.case.schema import Case
from frictionfield.discrete import fields
from frictionfield.discrete.foreign import case_on
from frictionfield.engine import Engine
from frictionfield.errors import InputError
from frictionfield.mesh.grid import Grid
from frictionfield.model.degradation import Degradation
from frictionfield.model.strength import Strength, mohr_coulomb
from frictionfield.path import diagnosis


@dataclass(frozen=True)
class Peak:
    """The force of largest magnitude. Under annotation `force` is on the tape."""

    force: float
    displacement: float
    located: bool
    """False if it is only the largest step: the force was still rising there, or the search failed."""


class Simulation:
    """A case, ready to run.

    `strength(pressure, material)` returns the peak and residual shear strengths, and `degradation(d, m)` returns g;
    both are written in UFL. If annotation is on when the first step is taken, the run goes on pyadjoint's tape, and
    its states are kept in `tape_directory` if one is given. All methods are collective.

    A Firedrake `mesh` replaces the case's geometry or mesh file, and its markers are the names of its groups.
    """

    def __init__(
        self,
        case: Case,
        *,
        mesh: fd.MeshGeometry | Grid | None = None,
        strength: Strength = mohr_coulomb,
        degradation: Degradation | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
        tape_directory: str | Path | None = None,
    ) -> None:
        given: dict[str, Any] = {"strength": strength} if strength is not mohr_coulomb else {}
        given |= {"degradation": degradation} if degradation else {}
        if mesh is not None and not isinstance(mesh, Grid):
            case, mesh = case_on(case, mesh), None
        self._engine = Engine(case, given, comm, tape_directory, mesh)
        self.case = case
        self.mesh = self._engine.domain.mesh
        """The Firedrake mesh."""

    @property
    def parameters(self) -> dict[str, Any]:
        """The `material` keys and `pressure`, as Functions on the "R" space: the controls for pyadjoint.

        Before the first step, any but `pressure` can be replaced by a Function or a UFL expression on `mesh`, and a UFL
        tensor under `initial_stress` is added to the case's. Regions apply on top of these.
        """
        return self._engine.parameters

    @parameters.setter
    def parameters(self, values: dict[str, Any]) -> None:
        self._engine.parameters = values

    def reset(self) -> None:
        """Go back to before the first step, to run again with other `parameters`."""
        self._engine.reset()

    def steps(self) -> Iterator[dict[str, float]]:
        """Follow what is left of `loading.path`, and yield the curve's row for each step, the initial state first."""
        return self._engine.steps()

    def run(self) -> "Simulation":
        """Follow what is left of `loading.path`."""
        for _ in self.steps():
            pass
        return self

    def advance(self, displacement: float) -> float:
        """Load to a displacement, whatever `loading.path` says, and return the force there."""
        if not np.isfinite(displacement):
            raise InputError(f"advance: the displacement must be a finite number, not {displacement}")
        for _ in self._engine.advance(float(displacement)):
            pass
        return self.force

    @property
    def curve(self) -> dict[str, NDArray[np.float64]]:
        """The columns of `curve.csv`, so far."""
        self._engine.start()
        rows = self._engine.rows
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    @property
    def force(self) -> float:
        path, recorder = self._engine.start(), self._engine.recorder
        return recorder.force() if recorder else path.state.force

    @property
    def displacement(self) -> fd.Function:
        """A copy of the current displacement field."""
        return self._nodal("displacement")

    @property
    def damage(self) -> fd.Function:
        """A copy of the current phase field."""
        return self._nodal("damage")

    def _nodal(self, name: str) -> fd.Function:
        engine = self._engine
        function = fields.nodal(engine.system, engine.start().state, name)
        return engine.recorder.field(function, engine.system.equations.columns[name]) if engine.recorder else function

    def fields(self) -> dict[str, fd.Function]:
        """Displacement and damage at the nodes; stress, slip strain, plane, g and contact state in the cells."""
        return self._engine.fields(self._engine.start())

    def peak(self) -> Peak:
        """The peak so far, located between the steps."""
        engine, summit = self._engine, self._engine.summit()
        force = engine.recorder.peak(summit) if engine.recorder else summit.force
        return Peak(force, summit.state.origin(engine.system.loads.main)[1], bool(summit.sides))

    def summary(self) -> dict[str, Any]:
        """The results and the checks on them, as in `summary.json`. Read its `warnings` before you use a number."""
        engine, path = self._engine, self._engine.start()
        with stop_annotating():
            peak = self.peak()
        engine.show(path)
        bands, row = diagnosis.find_bands(engine.system), engine.rows[-1]
        warnings = engine.mesh_warnings + diagnosis.find_warnings(engine.system, path, bands)
        if not peak.located and path.bracket.encloses_peak:
            warnings.append("the peak could not be located between steps; it is the largest force at a step")
        return {
            "peak_force_N": float(peak.force),
            "peak_displacement_m": peak.displacement,
            "peak_located": peak.located,
            "final_force_N": row["force_N"],
            "final_displacement_m": row["displacement_m"],
            "completed": engine.leg == len(self.case.loading.path),
            "stopped_at_zero_force": engine.unloaded,
            "cells": len(engine.domain.grid.cells),
            "steps": path.step,
            "step_cuts": engine.driver.stepper.cuts,
            "newton_iterations": engine.driver.newton.iterations,
            "factorisations": engine.driver.newton.linear.factorisations,
            "energy_error": diagnosis.energy_error(row, path),
            "snaps": [
                dict(zip(("displacement_m", "force_drop_N", "released_energy_J"), snap, strict=True))
                for snap in path.snaps
            ],
            "band_misfit_deg": max((band["misfit_deg"] for band in bands), default=None),
            "bands": bands,
            "warnings": warnings,
        }


def engine_of(simulation: Simulation) -> Engine:
    """For the package's own use."""
    return simulation._engine
