"""Criteria of a linear smoother with Gaussian errors."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array, Arrays

LINEAR_CRITERIA = {"aicc", "aic", "bic", "cv", "gcv"}


@dataclass(frozen=True)
class GaussianCriteria:
    """Turns a residual sum of squares and the trace of the hat matrix into scores."""

    n: float
    log_weight: float
    # Residuals below this are rounding noise, which must not choose the bandwidth.
    least_rss: float

    @classmethod
    def of(cls, y: Array, precision: Array, trust: Array | None = None) -> "GaussianCriteria":
        counted = (precision > 0) * (1.0 if trust is None else trust)
        log_weight = counted @ np.log(np.where(precision > 0, precision, 1.0))
        return cls(float(counted.sum()), float(log_weight), 1e-26 * float(y @ y) + 1e-290)

    def value(self, criterion: str, rss: float, trace: float) -> float:
        n, rss = self.n, max(rss, self.least_rss)
        if criterion == "cv":
            return rss
        if criterion == "gcv":
            return n * rss / (n - trace) ** 2 if n - trace > 1e-6 else np.inf
        misfit = n * np.log(2 * np.pi * rss / n) - self.log_weight
        if criterion == "aicc":
            spare = n - 2 - trace
            return float(misfit + n * (n + trace) / spare) if spare > 1e-6 else np.inf
        return float(misfit + n + (2 if criterion == "aic" else np.log(n)) * (trace + 1))

    def score(self, criterion: str, n_rows: int, terms: Arrays) -> float:
        """Score per-place ``loss`` and ``leverage``, scaled up if the places are a sample."""
        rss, trace = (n_rows * float(terms[name].mean()) for name in ("loss", "leverage"))
        if criterion != "cv" and trace >= self.n - 2:
            return np.inf
        return self.value(criterion, rss, trace)
