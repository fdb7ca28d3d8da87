"""Mohr–Coulomb envelopes, τ = c + σ tan φ, fitted to tests at failure. Stresses are in Pa and angles in degrees.

A triaxial test is the top of its Mohr circle: s = (σ₁ + σ₃) / 2 in place of σ, and t = (σ₁ − σ₃) / 2 in place of τ.
The envelope touches the circles whose tops lie on t = c cos φ + s sin φ.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.stats import linregress

# Differences from the laboratory's figures that its rounding (two figures, half a degree) does not explain.
ANGLE_TOLERANCE = 0.5
COHESION_TOLERANCE = 1e3
MIN_STRESS_SPREAD = 0.1  # normal stresses within this fraction of the largest are repeats, and give no slope
MAX_SCATTER = 0.1  # root-mean-square distance of the points from a line, as a fraction of their mean

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Envelope:
    """A straight envelope. It has standard errors if fitted to more points than it has parameters."""

    cohesion: float
    angle: float
    cohesion_error: float | None = None
    angle_error: float | None = None

    def strength(self, normal: Array, circles: bool = False) -> Array:
        """τ at σ, or with ``circles``, t at s."""
        angle = math.radians(self.angle)
        return (self.cohesion + normal * math.tan(angle)) * (math.cos(angle) if circles else 1.0)

    def __str__(self) -> str:
        return f"{self.cohesion / 1e3:z.1f} kPa and {self.angle:z.1f}°"


@dataclass(frozen=True)
class Sample:
    """The tests on one sample, NaN where a stress was not measured, and the envelopes its laboratory reported."""

    location: str
    depth: float | None
    normal: Array
    peak: Array
    residual: Array
    reference: str = ""
    reported_peak: Envelope | None = None
    reported_residual: Envelope | None = None
    warnings: tuple[str, ...] = ()
    triaxial: bool = False  # then the stresses are s and t, and `normal` is s at the peak
    normal_at_residual: Array | None = None  # of a shear box, whose area shrinks as it slides; by default `normal`

    @property
    def residual_normal(self) -> Array:
        """The normal stress, or s, against which each residual stress is plotted."""
        if self.normal_at_residual is not None:
            return self.normal_at_residual
        return self.normal - self.peak + self.residual if self.triaxial else self.normal

    @property
    def label(self) -> str:
        depth = "" if self.depth is None else f" at {self.depth:g} m"
        return self.location + depth + (f" ({self.reference})" if self.reference else "") + ", triaxial" * self.triaxial


@dataclass(frozen=True)
class Strength:
    """A sample's envelopes in the model's form (c ≥ 0, residual through the origin), and as free lines."""

    sample: Sample
    peak: Envelope | None
    residual: Envelope | None
    free_peak: Envelope | None
    free_residual: Envelope | None
    material: dict[str, float]  # rounded values of `[material]` keys, which together are admissible
    plastic_residual: Envelope | None  # with a cohesion, and nowhere above the peak
    warnings: tuple[str, ...]


def fit_line(normal: Array, shear: Array, circles: bool = False) -> Envelope | None:
    """The least-squares line through the measured points, or None if they are not at different normal stresses."""
    x, y = _measured(normal, shear)
    if len(x) < 2 or np.ptp(x) <= MIN_STRESS_SPREAD * x.max():
        return None
    line = linregress(x, y)
    cohesion = float(line.intercept) if abs(line.intercept) > 1e-12 * y.max() else 0.0
    if circles and abs(line.slope) >= 1:
        return None
    angle = _angle(line.slope, circles)
    cosine = math.cos(math.radians(angle)) if circles else 1.0
    if len(x) == 2 or np.ptp(y) == 0:
        return Envelope(cohesion / cosine, angle)
    # Through cos φ, a circle's cohesion takes in the error of the slope, which is correlated with the intercept's.
    pull = cohesion * line.slope / cosine**2 if circles else 0.0
    variance = line.intercept_stderr**2 + line.stderr**2 * (pull**2 - 2 * pull * x.mean())
    error = math.sqrt(max(variance, 0.0)) / cosine
    return Envelope(cohesion / cosine, angle, error, _error(line.slope, line.stderr, circles))


def fit_through_origin(normal: Array, shear: Array, circles: bool = False) -> Envelope | None:
    """The least-squares line with no cohesion, or None if no point was measured under a normal stress."""
    x, y = _measured(normal, shear)
    if not x.any():
        return None
    slope = float(x @ y / (x @ x))
    if circles and slope >= 1:
        return None
    if len(x) == 1:
        return Envelope(0.0, _angle(slope, circles))
    variance = np.sum((y - slope * x) ** 2) / (len(x) - 1) / (x @ x)
    return Envelope(0.0, _angle(slope, circles), None, _error(slope, math.sqrt(variance), circles))


def fit_strength(sample: Sample) -> Strength:
    """Fit a sample's test points. The laboratory's own envelopes are only compared with the result."""
    warnings = list(sample.warnings)
    free_peak = fit_line(sample.normal, sample.peak, sample.triaxial)
    free_residual = fit_line(sample.residual_normal, sample.residual, sample.triaxial)
    peak = _admissible_peak(sample, free_peak, warnings)
    residual = fit_through_origin(sample.residual_normal, sample.residual, sample.triaxial)
    _check_points(sample, free_peak, free_residual, warnings)
    _compare(sample, peak, residual, free_residual, warnings)
    material = _material(peak, residual, warnings) if peak else {}
    if residual and not peak:
        material = {"residual_friction_angle": round(residual.angle, 2)}
    plastic = _plastic_residual(sample, peak) if peak and free_residual else None
    if sample.triaxial and peak and peak.angle < 10:
        warnings.append("So low an angle suggests undrained tests in total stress. The model needs effective stresses.")
    return Strength(sample, peak, residual, free_peak, free_residual, material, plastic, tuple(warnings))


def _plastic_residual(sample: Sample, peak: Envelope) -> Envelope:
    """The least-squares envelope with 0 ≤ c_r ≤ c and 0 ≤ φ_r ≤ φ."""
    x, y = _measured(sample.residual_normal, sample.residual)

    def envelope(shares: Array) -> Envelope:
        return Envelope(float(shares[0] * peak.cohesion), float(shares[1] * peak.angle))

    def misses(shares: Array) -> Array:
        return np.asarray((envelope(shares).strength(x, sample.triaxial) - y) / sample.peak[sample.peak > 0].max())

    return envelope(least_squares(misses, [0.5, 0.5], bounds=(0, 1), ftol=1e-14, xtol=1e-14, gtol=1e-14).x)


def _admissible_peak(sample: Sample, free: Envelope | None, warnings: list[str]) -> Envelope | None:
    if np.isnan(sample.peak).all() and np.isfinite(sample.residual).any():
        warnings.append("No peak stress was measured, so cohesion and friction_angle are yours to choose.")
        return None
    if free is None:
        warnings.append(
            f"Cohesion and friction angle need peak stresses at normal stresses over {MIN_STRESS_SPREAD:.0%} apart."
        )
        return None
    if free.angle < 0:
        warnings.append(f"The peak stress falls as the normal stress rises ({free}); refitted with no friction.")
        return Envelope(float(np.nanmean(sample.peak)), 0.0)
    if free.cohesion < 0:
        warnings.append(f"The best peak line has a negative cohesion ({free}); refitted through the origin.")
        return fit_through_origin(sample.normal, sample.peak, sample.triaxial)
    return free


def _check_points(sample: Sample, peak: Envelope | None, residual: Envelope | None, warnings: list[str]) -> None:
    normal, _ = _measured(sample.normal, sample.peak)
    if peak and len(normal) == 2:
        warnings.append("The peak envelope rests on two tests, so its error is unknown.")
    if len(set(normal)) < len(normal):
        warnings.append("A normal stress is repeated. If these are several samples, give each its own location.")
    if np.isfinite(sample.residual).sum() == 1:
        warnings.append("The residual envelope rests on one test, so its error is unknown.")
    if (sample.residual > sample.peak).any():
        warnings.append("A test's residual stress exceeds its peak stress. Check the data.")
    for name, line, (x, y) in (
        ("peak", peak, _measured(sample.normal, sample.peak)),
        ("residual", residual, _measured(sample.residual_normal, sample.residual)),
    ):
        scatter = np.sqrt(np.mean((y - line.strength(x, sample.triaxial)) ** 2)) if line else 0.0
        if line and scatter > MAX_SCATTER * y.mean():
            warnings.append(f"The {name} stresses scatter about a straight line by {scatter / y.mean():.0%}.")


def _compare(
    sample: Sample, peak: Envelope | None, residual: Envelope | None, free: Envelope | None, warnings: list[str]
) -> None:
    if peak and sample.reported_peak and _differ(peak, sample.reported_peak):
        warnings.append(f"The laboratory reports a peak envelope of {sample.reported_peak}; its tests give {peak}.")
    other = sample.reported_residual or free
    if residual and other and _differ(residual, other):
        source = "The laboratory's residual envelope" if sample.reported_residual else "The best residual line"
        warnings.append(f"{source} has {other}; ours, fitted through the origin, has {residual.angle:.1f}°.")


def _differ(ours: Envelope, theirs: Envelope) -> bool:
    allowed = max(COHESION_TOLERANCE, 0.05 * abs(theirs.cohesion))
    return abs(ours.angle - theirs.angle) > ANGLE_TOLERANCE or abs(ours.cohesion - theirs.cohesion) > allowed


def _material(peak: Envelope, residual: Envelope | None, warnings: list[str]) -> dict[str, float]:
    cohesion, angle = round(peak.cohesion, -1), round(peak.angle, 2)
    material = {"cohesion": cohesion, "friction_angle": angle}
    if residual is None:
        warnings.append("No residual stress was measured, so residual_friction_angle is yours to choose.")
        return material
    residual_angle = round(residual.angle, 2)
    if cohesion == 0 and residual_angle >= angle:
        warnings.append(
            f"With no cohesion, and a residual angle ({residual_angle:.1f}°) no lower than the peak angle, nothing "
            "softens. The model cannot describe this sample, so [material] has no residual_friction_angle."
        )
        return material
    if residual_angle > angle:
        warnings.append(
            f"The residual angle ({residual_angle:.2f}°) exceeds the peak angle ({angle:.2f}°), which the model does "
            "not allow. [material] lowers it to the peak angle, and so understates the residual strength."
        )
    return material | {"residual_friction_angle": min(residual_angle, angle)}


def _measured(normal: Array, shear: Array) -> tuple[Array, Array]:
    known = np.isfinite(shear) & np.isfinite(normal)
    return normal[known], shear[known]


def _angle(slope: float, circles: bool) -> float:
    return math.degrees(math.asin(slope) if circles else math.atan(slope))


def _error(slope: float, slope_error: float, circles: bool) -> float:
    return math.degrees(slope_error / (math.sqrt(1 - slope**2) if circles else 1 + slope**2))
