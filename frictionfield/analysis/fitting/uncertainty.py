"""What a least-squares fit does and does not fix."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
RESOLUTION = 2e-3
"""A root-mean-square change in the curves, over their peaks, that is within the model's own error."""


def scatter(residual: Array) -> tuple[float, float]:
    """A curve's mean square residual, and the factor by which runs of one sign raise the variance of a mean.

    The factor is from the means of about ten batches of rows. It is near 1 for independent noise.
    """
    batches = np.array_split(residual, max(1, min(10, len(residual) // 3)))
    square = float(np.mean(residual**2))
    batched = float(np.mean([batch.sum() ** 2 / len(batch) for batch in batches]))
    return square, max(1.0, batched / square) if square else 1.0


@dataclass(frozen=True)
class Uncertainty:
    """The standard errors and correlations of a fit. None stands for a parameter that the data do not fix."""

    errors: dict[str, float | None]
    correlations: dict[str, dict[str, float | None]]
    warnings: list[str]


def uncertainty(
    sizes: dict[str, float], residuals: Sequence[Array], tangents: Sequence[Array], roughness: float = 0.0
) -> Uncertainty:
    """The linearised covariance J⁺ Σ J⁺ᵀ of a least-squares fit, from each curve's weighted residuals and derivatives.

    `sizes` are the parameters' typical sizes. `roughness` is the size of a jump in the model's curves, which could have
    any shape and so does not average out.
    """
    keys, scale = list(sizes), np.array(list(sizes.values()))
    jacobian = np.vstack(tangents) * scale
    variances = np.concatenate([np.full(len(each), np.prod(scatter(each))) for each in residuals])
    variances *= len(jacobian) / (len(jacobian) - len(keys))
    inverse = np.linalg.pinv(jacobian, rcond=1e-9)
    covariance = (inverse * (variances + roughness**2 + 1e-100)) @ inverse.T
    spread = np.sqrt(np.diag(covariance))

    errors: dict[str, float | None] = {}
    warnings = []
    for i, key in enumerate(keys):
        # The part of this parameter's effect on the curves that the others cannot imitate.
        own, others = jacobian[:, i], np.delete(jacobian, i, axis=1)
        unique = own - others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]
        errors[key] = float(spread[i] * scale[i]) if np.linalg.norm(unique) > RESOLUTION else None
        if errors[key] is None:
            why = "the other parameters can undo its effect" if np.linalg.norm(own) > RESOLUTION else "it has no effect"
            warnings.append(f"the data do not fix {key}: {why} on these curves, so do not use its value")
        elif spread[i] > 0.25:
            warnings.append(f"the data hardly fix {key}: its standard error is {errors[key]:.3g}")

    correlations: dict[str, dict[str, float | None]] = {key: dict.fromkeys(keys) for key in keys}
    for i, j in np.ndindex(covariance.shape):
        if errors[keys[i]] is not None and errors[keys[j]] is not None:
            correlations[keys[i]][keys[j]] = float(np.clip(covariance[i, j] / (spread[i] * spread[j]), -1, 1))
    for a, b in combinations(keys, 2):
        if abs(correlation := correlations[a][b] or 0.0) > 0.99:
            warnings.append(f"{a} and {b} have a correlation of {correlation:.3f}: the data fix mainly a combination")
    return Uncertainty(errors, correlations, warnings)
