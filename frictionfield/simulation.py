"""`Simulation`: a case on Firedrake, to be stepped, read and differentiated."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from pyadjoint import annotate_tape, stop_annotating

from frictionfield.adjoint.linearised import Linearised
from frictionfield.adjoint.recorder import Recorder, scalar_parameter
from frictionfield.errors import InputError
from frictionfield.io.meshes import load_grid
from frictionfield.model.degradation import Degradation, rational
from frictionfield.model.strength import Strength, mohr_coulomb
from frictionfield.problem.case import Case
from frictionfield.problem.checks import check_grid
from frictionfield.solve import diagnosis, fields, snapshot
from frictionfield.solve.course import Course, Driver
from frictionfield.solve.parameters import case_values
from frictionfield.solve.peak import Bracket, Summit, locate
from frictionfield.solve.system import System


@dataclass(frozen=True)
class Peak:
    """The force of largest magnitude. Under annotation `force` is on the tape."""

    force: float
    displacement: float
    located: bool
    """False if it is only the largest step: the force was still rising there, or the search failed."""


def _unannotated(steps: Iterator[Course]) -> Iterator[Course]:
    """Keep the solver off the tape, but not the caller's code between steps."""
    while True:
        with stop_annotating():
            course = next(steps, None)
        if course is None:
            return
        yield course


class Simulation:
    """A case, ready to run.

    `strength(pressure, material)` returns the peak and residual shear strengths, and `degradation(d, m)` returns g;
    both are written in UFL. If annotation is on when the first step is taken, the run goes on pyadjoint's tape, and
    its states are kept in `tape_directory` if one is given. All methods are collective.
    """

    def __init__(
        self,
        case: Case,
        *,
        strength: Strength = mohr_coulomb,
        degradation: Degradation | None = None,
        comm: MPI.Comm = MPI.COMM_WORLD,
        tape_directory: str | Path | None = None,
    ) -> None:
        self.case, self._tape_directory = case, tape_directory
        grid = load_grid(case)
        self._mesh_warnings = check_grid(case, grid)
        with stop_annotating():
            if degradation is None:
                # As Constants, the built-in functions share their compiled kernels.
                exponents = (1, 0) if case.phase_field.degradation == "quasi-linear" else (2, case.phase_field.p)
                degradation = rational(*map(fd.Constant, exponents))
            self._system = System(case, grid, strength, degradation, comm)
            self._driver = Driver(self._system)
            self._linearised = Linearised(self._system, self._driver.newton.linear)
            self.mesh = self._system.domain.mesh
            """The Firedrake mesh."""
            self.parameters: dict[str, Any] = {
                key: scalar_parameter(self.mesh, key, value) for key, value in case_values(case).items()
            }
            """The `material` keys and `pressure`, as Functions on the "R" space: the controls for pyadjoint.

            Before the first step, any but `pressure` can be replaced by a Function or a UFL expression on `mesh`, and
            a UFL tensor under `initial_stress` is added to the case's. Regions apply on top of these.
            """
        self.reset()

    def reset(self) -> None:
        """Go back to before the first step, to run again with other `parameters`."""
        self._course: Course | None = None
        self._recorder: Recorder | None = None
        self._summit: tuple[Bracket, Summit] | None = None
        self._rows: list[dict[str, float]] = []
        self._leg = 0

    def _started(self) -> Course:
        if self._course is None:
            values = dict(self.parameters)
            recorder = (
                Recorder(self._driver, self._linearised, values, self._tape_directory) if annotate_tape() else None
            )
            for course in _unannotated(self._driver.start(values, taped=bool(recorder))):
                run = recorder and recorder.keep(course)
            if recorder and run:
                recorder.record_start(run)
            self._course, self._recorder = course, recorder
            self._rows.append(course.row(self._system.loads.main))
        return self._course

    def _advance(self, displacement: float) -> Iterator[dict[str, float]]:
        for course in _unannotated(self._driver.advance(self._started(), displacement)):
            self._course = course
            if self._recorder:
                self._recorder.record_step(self._course, displacement)
            self._rows.append(self._course.row(self._system.loads.main))
            yield self._rows[-1]

    def steps(self) -> Iterator[dict[str, float]]:
        """Follow what is left of `loading.path`, and yield the curve's row for each step, the initial state first."""
        if self._course is None:
            self._started()
            yield self._rows[-1]
        for displacement in self.case.loading.path[self._leg :]:
            if not self._unloaded:
                for row in self._advance(displacement):
                    yield row
                    if self._unloaded:
                        break
            self._leg += 1

    @property
    def _unloaded(self) -> bool:
        """Whether `loading.stop_at_zero_force` ends the run here."""
        course = self._started()
        passed = course.bracket.encloses_peak and course.state.force * course.bracket.top.force <= 0
        return self.case.loading.stop_at_zero_force and passed

    def run(self) -> "Simulation":
        """Follow what is left of `loading.path`."""
        for _ in self.steps():
            pass
        return self

    def advance(self, displacement: float) -> float:
        """Load to a displacement, whatever `loading.path` says, and return the force there."""
        if not np.isfinite(displacement):
            raise InputError(f"advance: the displacement must be a finite number, not {displacement}")
        for _ in self._advance(float(displacement)):
            pass
        return self.force

    @property
    def curve(self) -> dict[str, NDArray[np.float64]]:
        """The columns of `curve.csv`, so far."""
        self._started()
        return {name: np.array([row[name] for row in self._rows]) for name in self._rows[0]}

    @property
    def force(self) -> float:
        course = self._started()
        return self._recorder.force() if self._recorder else course.state.force

    @property
    def displacement(self) -> fd.Function:
        """A copy of the current displacement field."""
        return self._nodal("displacement", slice(0, -1))

    @property
    def damage(self) -> fd.Function:
        """A copy of the current phase field."""
        return self._nodal("damage", -1)

    def _nodal(self, name: str, columns: slice | int) -> fd.Function:
        function = fields.nodal(self._system, self._started().state.z[:, columns], name)
        return self._recorder.field(function, columns) if self._recorder else function

    def fields(self) -> dict[str, fd.Function]:
        """Displacement and damage at the nodes; stress, slip strain, plane, g and contact state in the cells."""
        self._show()
        with stop_annotating():
            return {"damage": self.damage, "displacement": self.displacement} | fields.cellwise(self._system)

    def _show(self) -> Course:
        course = self._started()
        with stop_annotating():
            self._system.use(course.setup)
            self._system.show(course.state)
        return course

    def peak(self) -> Peak:
        """The peak so far, located between the steps."""
        course = self._started()
        if self._summit is None or self._summit[0] is not course.bracket:
            with stop_annotating():
                self._system.use(course.setup)
                self._summit = course.bracket, locate(self._driver.newton, course.bracket)
        summit = self._summit[1]
        force = self._recorder.peak(summit) if self._recorder else summit.force
        return Peak(force, summit.state.origin(self._system.loads.main)[1], bool(summit.sides))

    def summary(self) -> dict[str, Any]:
        """The results and the checks on them, as in `summary.json`. Read its `warnings` before you use a number."""
        with stop_annotating():
            peak, course = self.peak(), self._show()
        bands, row = diagnosis.find_bands(self._system), self._rows[-1]
        warnings = self._mesh_warnings + diagnosis.find_warnings(self._system, course, bands)
        if not peak.located and course.bracket.encloses_peak:
            warnings.append("the peak could not be located between steps; it is the largest force at a step")
        return {
            "peak_force_N": float(peak.force),
            "peak_displacement_m": peak.displacement,
            "peak_located": peak.located,
            "final_force_N": row["force_N"],
            "final_displacement_m": row["displacement_m"],
            "completed": self._leg == len(self.case.loading.path),
            "stopped_at_zero_force": self._unloaded,
            "cells": len(self._system.domain.grid.cells),
            "steps": course.step,
            "step_cuts": self._driver.stepper.cuts,
            "newton_iterations": self._driver.newton.iterations,
            "factorisations": self._driver.newton.linear.factorisations,
            "energy_error": diagnosis.energy_error(row, course),
            "snaps": [
                dict(zip(("displacement_m", "force_drop_N", "released_energy_J"), snap, strict=True))
                for snap in course.snaps
            ],
            "band_misfit_deg": max((band["misfit_deg"] for band in bands), default=None),
            "bands": bands,
            "warnings": warnings,
        }

    # What `frictionfield.run` and `frictionfield check` need. None of it is public.

    def _check(self) -> None:
        """Raise for what is wrong with the initial state, without solving."""
        with stop_annotating():
            next(self._driver.start(self.parameters))

    def _snapshot(self) -> snapshot.Snapshot:
        packed, newton = snapshot.pack(self._started()), self._driver.newton
        counts = [self._driver.stepper.cuts, newton.iterations, newton.linear.factorisations]
        packed.values.update(leg=self._leg, rows=list(self._rows), counts=counts)
        return packed

    def _ids(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Numbers for this rank's rows in a snapshot's node and point arrays, the same on any number of ranks."""
        with stop_annotating():
            return self._system.domain.node_ids, self._system.parameters.point_ids()

    def _restore(self, packed: snapshot.Snapshot) -> None:
        newton = self._driver.newton
        self.reset()
        with stop_annotating():
            self._course = snapshot.unpack(packed, self._system.configure(self.parameters)[0])
        self._leg, self._rows = packed.values["leg"], list(packed.values["rows"])
        self._driver.stepper.cuts, newton.iterations, newton.linear.factorisations = packed.values["counts"]
