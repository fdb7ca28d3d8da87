"""Fitting material parameters to measured curves, by Gauss–Newton steps with exact derivatives."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyadjoint import stop_annotating
from scipy.optimize import least_squares, lsq_linear

from frictionfield.case.schema import Case
from frictionfield.errors import ConvergenceError, InputError
from frictionfield.inverse.replica import Replica
from frictionfield.inverse.uncertainty import RESOLUTION, scatter, uncertainty
from frictionfield.inverse.unknowns import PEAK, RESIDUAL, Array, Bounds, Unknowns, typical_size
from frictionfield.lab.experiments import Experiment
from frictionfield.problem.case_file import load_case, override
from frictionfield.problem.limits import check_limits

REALIGN = 0.5
"""Degrees that φ_r may move before an aligned biaxial mesh, whose rows follow it, is made again."""


@dataclass(frozen=True)
class Fit:
    """The model beside one experiment."""

    experiment: Experiment
    force: Array
    """At the experiment's rows."""
    curve: dict[str, Array]
    """The columns of `curve.csv`."""
    warnings: list[str]

    @property
    def residual(self) -> Array:
        """Over the largest measured force."""
        return np.asarray((self.force - self.experiment.force) / np.abs(self.experiment.force).max())

    @property
    def misfit(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))


@dataclass(frozen=True)
class Calibration:
    """The dictionaries go by `material` key. An error or a correlation is None where the data do not fix the key."""

    case: Case
    start: dict[str, float]
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    correlations: dict[str, dict[str, float | None]]
    misfit: float
    """The root mean square of the residuals, each over its curve's largest force, with every curve counting alike."""
    converged: bool
    forward_runs: int
    """Every simulation of every curve, with those that failed."""
    failed_trials: int
    fits: list[Fit]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class _Point:
    """A trial that was accepted, with each curve's weighted residuals and their derivatives."""

    x: Array
    fits: list[Fit]
    residuals: list[Array]
    tangents: list[Array]
    gain: float
    """The fall in the square of the misfit that one more step promises."""

    def is_within(self, errors: float, misfit: float) -> bool:
        """Whether that step is under so many standard errors, or moves the curves by less than `misfit`."""
        variance = np.mean([np.prod(scatter(each)) for each in self.residuals])
        return bool(self.gain <= max(errors**2 * variance, misfit**2))


class _Finished(Exception):
    pass


class _Search:
    """The functions that `least_squares` calls.

    Each has a row more for each unknown. Its residual is zero, so it does not move the optimum, but its derivative
    damps steps in directions that the data cannot see.
    """

    def __init__(self, unknowns: Unknowns, experiments: Sequence[Experiment], say: Callable[[str], None]) -> None:
        self._unknowns, self._experiments, self._say = unknowns, experiments, say
        rows = sum(len(each.force) for each in experiments)
        if rows <= len(unknowns.keys):
            raise InputError(f"--data: {rows} rows are too few to fit {len(unknowns.keys)} parameters")
        self._weights = [1 / np.abs(e.force).max() / np.sqrt(len(e.force) * len(experiments)) for e in experiments]
        self._failure = np.full(rows + len(unknowns.keys), np.inf)
        self.trials = self.runs = 0
        self.failures: list[str] = []

    def minimise(self, case: Case, start: Array, trials: int) -> _Point:
        """On the mesh of `case`."""
        self._replicas = [Replica(case, each) for each in self._experiments]
        self._best: _Point | None = None
        bounds = self._unknowns.lower, self._unknowns.upper
        with suppress(_Finished):
            least_squares(
                self._residual,
                start,
                self._jacobian,
                bounds,
                "dogbox",
                ftol=None,
                gtol=None,
                xtol=1e-4,
                max_nfev=trials,
            )
        assert self._best is not None
        return self._best

    def _residual(self, x: Array) -> Array:
        values = self._unknowns.values(x)[0]
        self.trials += 1
        trial = f"trial {self.trials}: " + ", ".join(f"{key} {value:.5g}" for key, value in values.items())
        try:
            for replica in self._replicas:
                override(replica.simulation.case, {f"material.{key}": value for key, value in values.items()})
            self._forces = []
            for replica in self._replicas:
                self.runs += 1
                self._forces.append(replica.forces(values))
        except (InputError, ConvergenceError) as error:
            if self._best is None:
                raise type(error)(f"at the starting values: {error}") from None
            self.failures.append(str(error))
            self._say(f"{trial}: failed, so the step is shortened ({error})")
            return self._failure
        parts = zip(self._weights, self._forces, self._experiments, strict=True)
        self._x, self._residuals = x.copy(), [weight * (force - each.force) for weight, force, each in parts]
        residual = np.concatenate([*self._residuals, 0 * x])
        self._say(f"{trial}: misfit {np.linalg.norm(residual):.3%}")
        return residual

    def _jacobian(self, x: Array) -> Array:
        assert np.array_equal(x, self._x), "least_squares asks for derivatives only at its latest trial"
        unknowns, replicas = self._unknowns, self._replicas
        tangents = [weight * each.tangents(unknowns.keys) for weight, each in zip(self._weights, replicas, strict=True)]
        jacobian = np.vstack([np.vstack(tangents) @ unknowns.values(x)[1], RESOLUTION * np.eye(len(x))])
        residual = np.concatenate([*self._residuals, 0 * x])
        step = lsq_linear(jacobian, -residual, (unknowns.lower - x, unknowns.upper - x), "bvls", tol=1e-14)
        fits = [_fit(replica, force) for replica, force in zip(replicas, self._forces, strict=True)]
        self._best = _Point(x.copy(), fits, self._residuals, tangents, residual @ residual - 2 * step.cost)
        if self._best.is_within(0.1, RESOLUTION / 100):
            raise _Finished
        return jacobian


def _fit(replica: Replica, force: Array) -> Fit:
    summary = replica.simulation.summary()
    warnings = summary["warnings"]
    if summary["snaps"]:
        warnings.append(
            "the model snaps, and its derivatives do not see the snap move, so the fit may have stopped short and "
            "its standard errors are rough. Repeat it from another start"
        )
    return Fit(replica.experiment, force, replica.simulation.curve, warnings)


def _softens(fit: Fit) -> bool:
    """Whether the force falls by 2% of its peak while the displacement goes further than ever."""
    reach, force = np.abs(fit.curve["displacement_m"]), np.abs(fit.curve["force_N"])
    force = force[reach >= np.maximum.accumulate(reach)]
    return bool((np.maximum.accumulate(force) - force).max() > 0.02 * force.max())


def _warnings(unknowns: Unknowns, point: _Point, case: Case) -> Iterator[str]:
    pressures, material = [fit.experiment.pressure for fit in point.fits], case.material
    if {"cohesion", PEAK} <= set(unknowns.keys) and np.ptp(pressures) <= 0.1 * max(pressures):
        yield f"curves at one pressure cannot tell cohesion from {PEAK}: add a test at another, or fit only one of them"
    if "fracture_energy" in unknowns.keys and not any(map(_softens, point.fits)):
        yield "the fitted curves show no softening, and without it the data cannot fix fracture_energy"
    equal = material.friction_angle - material.residual_friction_angle < 0.005 * material.friction_angle
    for key in unknowns.at_bounds(point.x):
        bound = "the bound φ_r ≤ φ" if key in (PEAK, RESIDUAL) and equal else "a bound"
        yield (
            f"{key} is at {bound}, {getattr(material, key):.5g}: the data may ask for a value beyond it, "
            "and the standard errors ignore the bound"
        )
    for fit in point.fits:
        square, factor = scatter(fit.residual)
        kind = "systematic" if factor > 2.5 else "large"
        if fit.misfit > 0.05 or factor > 2.5 and square * factor * 10 / len(fit.force) > 0.005**2:
            yield (
                f"{fit.experiment.name}: the misfit of {fit.misfit:.1%} is {kind}, so the parameters may be biased. "
                "Look at the plot, and check the keys that were not fitted, the geometry and the zero of displacement"
            )
        yield from (f"{fit.experiment.name}: {warning}" for warning in fit.warnings)
    try:
        check_limits(case)
    except InputError as error:
        yield f"the fitted case cannot be run at its own loading.pressure: {error}"


def _fitted(case: Case, values: dict[str, float]) -> Case:
    return case.model_copy(update={"material": case.material.model_copy(update=values)})


def calibrate(
    case: Case | str | Path,
    experiments: Sequence[Experiment],
    fit: Sequence[str],
    *,
    bounds: Bounds | None = None,
    max_trials: int = 40,
    progress: Callable[[str], None] = lambda message: None,
) -> Calibration:
    """Fits the `material` keys in `fit`, starting from the case's values. Read the result's `warnings`.

    `bounds` gives (lower, upper) by key, with None for the default. A trial is a run for each experiment.
    """
    if not experiments or max_trials < 1:
        raise InputError("a calibration needs at least one curve and one trial")
    unknowns = Unknowns(load_case(case) if isinstance(case, (str, Path)) else case, fit, bounds or {})
    case = unknowns.case
    if len(experiments) == 1:
        case = override(case, {"loading.pressure": experiments[0].pressure})
    search, x, notes = _Search(unknowns, experiments, progress), unknowns.start, list(unknowns.notes)
    while True:
        with stop_annotating():
            point = search.minimise(case, x, max_trials - search.trials)
        x, values = point.x, unknowns.values(point.x)[0]
        moved = abs(values.get(RESIDUAL, case.material.residual_friction_angle) - case.material.residual_friction_angle)
        case, misaligned = (
            _fitted(case, values),
            case.geometry.kind == "biaxial" and case.mesh.aligned and moved > REALIGN,
        )
        if not misaligned or search.trials >= max_trials:
            break
        notes.append(f"the mesh was aligned again, with φ_r = {values[RESIDUAL]:.4g}°")
        progress(notes[-1])

    sizes = {key: typical_size(case, key) for key in values}
    spread = uncertainty(sizes, point.residuals, point.tangents)
    warnings = [*spread.warnings, *_warnings(unknowns, point, case)]
    converged = point.is_within(1.0, RESOLUTION / 4) and not misaligned
    if not converged:
        cause = "it used all its trials" if search.trials >= max_trials else "no shorter step lowered the misfit"
        cause += f". The last trial that failed: {search.failures[-1]}" if search.failures else ""
        warnings.insert(0, f"the fit did not converge, and these are only the best values found: {cause}")
    return Calibration(
        case=case,
        start={key: getattr(unknowns.case.material, key) for key in values},
        parameters=values,
        standard_errors=spread.errors,
        correlations=spread.correlations,
        misfit=float(np.linalg.norm(np.concatenate(point.residuals))),
        converged=converged,
        forward_runs=search.runs,
        failed_trials=len(search.failures),
        fits=point.fits,
        notes=notes,
        warnings=warnings,
    )
