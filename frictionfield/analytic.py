"""Closed forms to check a simulation against. SI units, angles in degrees, forces per metre of thickness."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "biaxial_peak",
    "biaxial_residual",
    "length_bound",
    "process_zone",
    "propagation_displacement",
    "slip_weakening",
]


def _exponents(degradation: str, p: float) -> tuple[int, float]:
    if degradation not in ("quasi-quadratic", "quasi-linear"):
        raise ValueError(f"degradation must be 'quasi-quadratic' or 'quasi-linear', not {degradation!r}")
    return (2, p) if degradation == "quasi-quadratic" else (1, 0.0)


def length_bound(
    fracture_energy: float,
    shear_modulus: float,
    strength_drop: float,
    degradation: str = "quasi-quadratic",
    p: float = 1.0,
) -> float:
    """The largest phase-field length for which g(d) is convex, given the drop from peak to residual strength."""
    n, p = _exponents(degradation, p)
    return 0.75 / (n + p) * fracture_energy * shear_modulus / strength_drop**2


def process_zone(fracture_energy: float, shear_modulus: float, poisson_ratio: float, strength_drop: float) -> float:
    """Palmer and Rice's length of the zone over which the strength falls to its residual."""
    return 9 * np.pi / (16 * (1 - poisson_ratio)) * fracture_energy * shear_modulus / strength_drop**2


def propagation_displacement(
    height: float, fracture_energy: float, shear_modulus: float, residual_strength: float
) -> float:
    """The top displacement at which a long slip surface runs along a strip (Palmer and Rice)."""
    return height * residual_strength / shear_modulus + float(np.sqrt(2 * height * fracture_energy / shear_modulus))


def slip_weakening(
    damage: ArrayLike, degradation: str = "quasi-quadratic", p: float = 1.0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The band's response in simple shear when its largest damage is `damage`, in (0, 1).

    Returns the slip in units of G_II / Δτ, and (τ - τ_r) / Δτ.
    """
    n, p = _exponents(degradation, p)
    core = np.asarray(damage, dtype=float)
    # d = d* sin²t removes the square-root singularities at both ends of the integral.
    nodes, weights = np.polynomial.legendre.leggauss(400)
    t = (nodes + 1) * np.pi / 4
    top = core[..., None]
    d = top * np.sin(t) ** 2

    def secant(d: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray((1 + p * d) / (1 - d) ** n)

    integrand = secant(d) * np.sqrt(d / (secant(top) - secant(d))) * top * np.sin(2 * t)
    return 1.5 * np.pi / 4 * integrand @ weights, secant(core) ** -0.5


def biaxial_peak(
    width: float, pressure: float, cohesion: float, friction_angle: float, residual_friction_angle: float
) -> float:
    """The axial load at which the plane at 45° - φ_r/2 from the axis reaches its Mohr–Coulomb strength."""
    double = np.radians(90 - residual_friction_angle)
    friction = np.tan(np.radians(friction_angle))
    deviator = 2 * (cohesion + pressure * friction) / (np.sin(double) - (1 - np.cos(double)) * friction)
    return float(width * (pressure + deviator))


def biaxial_residual(width: float, pressure: float, residual_friction_angle: float) -> float:
    """The axial load once that plane slides at its residual strength."""
    return biaxial_peak(width, pressure, 0.0, residual_friction_angle, residual_friction_angle)
