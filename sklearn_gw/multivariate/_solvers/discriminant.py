"""The Gaussian discriminant rule in each window."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._engine.algebra.moments import mean_and_covariance
from ..._engine.algebra.solve import diagonal, invert
from ..._engine.windows import Windows
from ..._solvers.measures import log_probabilities
from ..._typing import Array, Arrays

# In units of the whole data's variance: below this, a direction of a covariance is singular.
_SINGULAR = 1e-9
# The least that a class weighs, as a part of its global share of one row.
_LEAST_CLASS = 0.01
# The share of the global covariance that mends a singular one.
_MENDING = 0.1


@dataclass(frozen=True)
class Whitening:
    """Maps features to uncorrelated ones of variance 1, without constant or repeated ones."""

    centre: Array
    matrix: Array
    # Shrinkage is toward the identity in the user's units: that target, and the trace there.
    target: Array
    trace: Array

    @classmethod
    def of(cls, X: Array, weight: Array) -> Self:
        centre = np.average(X, axis=0, weights=weight)
        covariance = ((X - centre).T * weight) @ (X - centre) / weight.sum()
        varies = np.ptp(X[weight > 0], axis=0) > 0
        spread = np.where(varies, np.sqrt(np.diag(covariance)), np.inf)
        values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        kept = values > 1e-10
        matrix = vectors[:, kept] / np.sqrt(values[kept]) / spread[:, None]
        back = covariance @ matrix
        return cls(centre, matrix, matrix.T @ matrix / max(X.shape[1], 1), back.T @ back)

    def __call__(self, X: Array) -> Array:
        return (X - self.centre) @ self.matrix


@dataclass(frozen=True)
class Discriminant:
    """Window functions. A row of ``z`` is (1, whitened features) times the root of its weight."""

    whitening: Whitening
    # Each class's moments over the whole map: (n_classes, p + 1, p + 1).
    overall: Array
    quadratic: bool
    local_means: bool
    local_covariances: bool
    # None for local priors.
    priors: Array | None
    shrinkage: float

    def classify(self, windows: Windows, z: Array, labels: Array, x: Array | None = None) -> Arrays:
        moments = [windows.moments(z * (labels == k)[:, None]) for k in range(len(self.overall))]
        return self._apply_rule(windows, np.stack(moments, axis=1), x)

    def assess(
        self, windows: Windows, z: Array, labels: Array, x: Array, label: Array, weight: Array
    ) -> Arrays:
        """Each training row's log loss and error, had it been left out."""
        classes = range(len(self.overall))
        moments = [windows.moments_without_own(z * (labels == k)[:, None]) for k in classes]
        scores = self._apply_rule(windows, np.stack(moments, axis=1), x)["scores"]
        own = log_probabilities(scores)[np.arange(len(x)), label]
        return {"loss": -weight * own, "error": weight * (scores.argmax(axis=1) != label)}

    def _apply_rule(self, windows: Windows, moments: Array, x: Array | None) -> Arrays:
        n_windows, n_classes, size, _ = moments.shape
        overall_total, overall_mean, overall_covariance = mean_and_covariance(self.overall)
        overall_share = overall_total / overall_total.sum()
        # A class that weighs almost nothing is topped up with its global moments.
        row = windows.weights.max(axis=2).reshape(-1, 1)
        row = np.where(row > 0, row, 1.0)
        lacking = (_LEAST_CLASS * row * overall_share - moments[:, :, 0, 0]).clip(min=0.0)
        unit = self.overall / np.where(overall_total > 0, overall_total, 1.0)[:, None, None]
        moments = moments + lacking[:, :, None, None] * unit
        total, mean, covariance = (
            part.reshape(n_windows, n_classes, *part.shape[1:])
            for part in mean_and_covariance(moments.reshape(-1, size, size))
        )
        shares = total / total.sum(axis=1, keepdims=True)
        priors = shares if self.priors is None else np.broadcast_to(self.priors, shares.shape)
        result = {"priors": priors, "fallback": lacking.any(axis=1)}
        if x is None:
            return result
        fallback = np.tensordot(overall_share, overall_covariance, axes=1)[None]
        if self.quadratic:
            fallback = _mend(overall_covariance, fallback)[0]
        else:
            covariance = np.einsum("nk,nkij->nij", shares, covariance)[:, None]
            total = total.sum(axis=1, keepdims=True)
        fallback = _mend(fallback, 1e-5 * np.eye(size - 1))[0]
        if self.local_covariances:
            # A covariance needs more rows than features; what is missing comes from the global one.
            missing = (1 - total / (row * size)).clip(min=0.0)
            covariance += missing[:, :, None, None] * (fallback - covariance)
            covariance, mended = _mend(self._shrink(covariance), self._shrink(fallback))
            result["fallback"] |= (mended | (missing > 0)).any(axis=1)
        else:
            covariance = self._shrink(fallback)[None]
        offsets = x[:, None] - (mean if self.local_means else overall_mean)
        log_priors = np.log(np.maximum(priors, 1e-300))
        return result | {"scores": (log_priors + _log_density(offsets, covariance)).round(13)}

    def _shrink(self, covariance: Array) -> Array:
        if not self.shrinkage:
            return covariance
        trace = np.tensordot(covariance, self.whitening.trace, axes=2)[..., None, None]
        return covariance + self.shrinkage * (trace * self.whitening.target - covariance)


def _mend(covariance: Array, fallback: Array) -> tuple[Array, Array]:
    """Move the singular covariances of a stack toward a fallback, and say which they were."""
    size = covariance.shape[-1]
    inverse = invert(covariance.reshape(np.prod(covariance.shape[:-2]), size, size), anchored=False)
    singular = inverse.deficient | (diagonal(inverse.matrix) > 1 / _SINGULAR).any(axis=1)
    singular = singular.reshape(covariance.shape[:-2])
    return covariance + _MENDING * singular[..., None, None] * (fallback - covariance), singular


def _log_density(offsets: Array, covariance: Array) -> Array:
    """For offsets (n, n_classes, p) and covariances (n or 1, n_classes or 1, p, p)."""
    inverse, log_determinant = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
    squared = (offsets[:, :, None] @ inverse @ offsets[..., None])[:, :, 0, 0]
    return -0.5 * (squared + log_determinant)
