"""Criteria of a linear smoother with Gaussian errors."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array, Arrays

LINEAR_CRITERIA = {"aicc", "aic", "bic", "cv", "gcv", "place_cv"}
# The measures of a fit, by the attribute that holds each.
MEASURES = {
    "sigma2_": "Error variance",
    "effective_n_params_": "Effective parameters",
    "aicc_": "AICc",
    "aic_": "AIC",
    "bic_": "BIC",
}


@dataclass(frozen=True)
class GaussianCriteria:
    """Turns a residual sum of squares and the trace of the hat matrix into scores."""

    n: float
    log_weight: float
    # Residuals below this are rounding noise, which must not choose the bandwidth.
    least_rss: float
    # The share of the rows that a robust fit trusts; the sums cover only those.
    trusted: float = 1.0
    # What each other row is charged, in error variances, or dropping rows would always pay.
    outlier_cost: float = 0.0
    # Parameters beside those of the mean and one variance.
    other_params: float = 0.0
    # Whether the precisions are exact, as the working weights of a GLM are.
    is_variance_known: bool = False

    @classmethod
    def of(cls, y: Array, precision: Array, trust: Array | None = None) -> "GaussianCriteria":
        counted = precision > 0
        trusted = counted * (1.0 if trust is None else trust)
        least_rss = 1e-26 * float(trusted @ np.square(y)) + 1e-290
        n = float(counted.sum())
        return cls(n, float(np.log(precision[counted]).sum()), least_rss, float(trusted.sum()) / n)

    def value(self, criterion: str, rss: float, trace: float) -> float:
        n, rss = self.n, max(rss, self.least_rss) / self.trusted
        trace = trace / self.trusted + self.other_params
        rss *= np.exp((1 - self.trusted) * (self.outlier_cost - 1))
        if criterion == "cv":
            return rss
        if self.is_variance_known:
            each = {"aic": 2, "bic": np.log(n)}.get(criterion, 2 * n / max(n - trace - 1, 1e-6))
            return float(rss + each * trace)
        if criterion == "gcv":
            return n * rss / (n - trace) ** 2 if n - trace > 1e-6 else np.inf
        misfit = n * np.log(2 * np.pi * rss / n) - self.log_weight
        if criterion == "aicc":
            spare = n - 2 - trace
            return float(misfit + n * (n + trace) / spare) if spare > 1e-6 else np.inf
        return float(misfit + n + (2 if criterion == "aic" else np.log(n)) * (trace + 1))

    def measures(self, rss: float, n_rows: float, edf: float, trace: float) -> dict[str, float]:
        """The `MEASURES`, given the residuals' degrees of freedom."""
        criteria = [self.value(name, rss, trace) for name in ("aicc", "aic", "bic")]
        values = [rss / edf if edf > 1e-6 else np.nan, n_rows - edf, *criteria]
        return dict(zip(MEASURES.values(), values, strict=True))

    def score(self, criterion: str, n_rows: int, terms: Arrays) -> float:
        """Score per-place ``loss`` and ``leverage``, scaled up if the places are a sample."""
        rss, trace = (n_rows * float(terms[name].mean()) for name in ("loss", "leverage"))
        if criterion != "cv" and trace >= self.n * self.trusted - 2:
            return np.inf
        return self.value(criterion, rss, trace)
