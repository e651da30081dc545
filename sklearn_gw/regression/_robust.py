"""Geographically weighted regression that resists outliers."""

from dataclasses import replace

import numpy as np

from .._estimator.declaration import (
    COUNT,
    NON_NEGATIVE,
    POSITIVE,
    parameter,
    public_estimator,
    transient,
)
from .._estimator.summary import Summary
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.measures import studentize
from .._typing import Array, Arrays
from ._reweighting import BaseReweighted, Residuals
from ._solvers.resistant import resistant_residuals, resistant_scale

# In resistant scales: a root mean square that outliers have inflated, and the one used instead,
# which is about that of ordinary heavy-tailed errors.
_INFLATED = 2.0
_ORDINARY = 1.5
# On large data a few rows near a cut creep on for ever, so late refits get a looser tolerance.
_PATIENCE = 10
_LOOSENING = 100


@public_estimator
class RobustGWR(BaseReweighted):
    """Geographically weighted regression that gives outliers little or no weight.

    Read more in :doc:`/models/robust`.

    Parameters
    ----------
    method : {"reweight", "filter"}, default="reweight"
        "reweight" lowers the weight of large residuals and refits until the fit settles.
        "filter" drops rows with large external studentised residuals and refits once.
    scale : {"resistant", "rms"}, default="resistant"
        What residuals are measured in. "rms" is their root mean square, as published, which
        gross or many outliers inflate. "resistant" is the same unless they have.
    lower_cut : float, default=2.0
        With "reweight", residuals up to this many scales keep their full weight.
    upper_cut : float, default=3.0
        Residuals beyond this get no weight, under either method.
    max_iter : int, default=20
        The most refits.
    tol : float, default=1e-5
        Refits stop when the mean squared residual moves by less than this share; from the
        tenth refit on, by less than 100 times it.
    {smoother_parameters}

    Attributes
    ----------
    robust_weights_ : ndarray of shape (n_samples,)
        Each row's weight in the final fit, from 0 to 1.
    outlier_mask_ : ndarray of shape (n_samples,)
        True for the rows that got no weight.
    n_iter_ : int
        The number of refits.
    {smoother_attributes}

    Examples
    --------
    >>> from sklearn_gw import RobustGWR
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = RobustGWR(bandwidth=90).fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> int(model.outlier_mask_.sum())
    4
    """

    method: str = parameter("reweight", {"reweight", "filter"})
    scale: str = parameter("resistant", {"resistant", "rms"})
    lower_cut: float = parameter(2.0, POSITIVE)
    upper_cut: float = parameter(3.0, POSITIVE)
    max_iter: int = parameter(20, COUNT)
    tol: float = parameter(1e-5, NON_NEGATIVE)

    @transient
    def _problem(self) -> LeastSquares:
        return self._trusting(self.robust_weights_)

    def _trusting(self, trust: Array) -> LeastSquares:
        cut = self._params.upper_cut
        if not (trust * self._precision).any():
            raise ValueError(f"upper_cut={cut} makes every row an outlier. Raise it.")
        problem = self._least_squares(trust)
        problem.criteria = replace(problem.criteria, outlier_cost=min(cut, 10) ** 2)
        return problem

    def _calibrate(self) -> None:
        trust = self._settle_weights().trust
        assert trust is not None
        self.robust_weights_, self.outlier_mask_ = trust, trust == 0
        super()._calibrate()

    def _reweigh(self, bandwidth: float) -> tuple[LeastSquares, int, bool]:
        lower, upper = self._params.lower_cut, self._params.upper_cut
        if self._params.method == "reweight" and lower >= upper:
            raise ValueError(f"lower_cut={lower} must be less than upper_cut={upper}.")
        residuals = self._residuals_at(bandwidth)
        start = self._resistant_start(residuals)
        if self._params.method == "reweight":
            return self._refit_until_settled(residuals, start)
        if start is None:
            return self._filter(self._least_squares(), bandwidth), 1, True
        return self._trusting((start[0] <= upper**2 * start[1]).astype(float)), 1, True

    def _refit_until_settled(
        self, residuals: Residuals, start: tuple[Array, float] | None
    ) -> tuple[LeastSquares, int, bool]:
        problem, n_rows = self._least_squares(), np.count_nonzero(self._precision)
        lower, upper = self._params.lower_cut, self._params.upper_cut
        squares, fixed = start or (self._squares(residuals(problem)), np.inf)

        def mean_square() -> float:
            # Under a fixed scale, a rejected row must not hide the movement of the others.
            kept = np.minimum(squares, upper**2 * fixed)
            return max(kept.sum(), problem.criteria.least_rss if start is None else 0.0) / n_rows

        for n_refits in range(1, self._params.max_iter + 1):
            before = mean_square()
            size = np.sqrt(squares / (before if start is None else fixed))
            excess = ((size - lower) / (upper - lower)).clip(0, 1)
            problem = self._trusting(np.square(1 - np.square(excess)))
            squares = self._squares(residuals(problem))
            tol = self._params.tol * (1 if n_refits < _PATIENCE else _LOOSENING)
            if abs(mean_square() - before) <= tol * before:
                return problem, n_refits, True
        return problem, self._params.max_iter, False

    def _squares(self, residual: Array) -> Array:
        return self._precision * np.square(residual)

    def _resistant_start(self, residuals: Residuals) -> tuple[Array, float] | None:
        """Squared residuals and a squared scale, if outliers have inflated the usual ones."""
        if self._params.scale == "rms":
            return None
        counted, root = self._precision > 0, np.sqrt(self._precision)

        def scaled(trust: Array) -> Array:
            return root * residuals(self._least_squares(trust))

        residual = resistant_residuals(scaled, self._X, self._y, counted)
        rounding = 1e-12 * np.median(np.abs(self._y[counted]))
        scale = max(resistant_scale(residual[counted]), rounding)
        is_inflated = np.mean(np.square(residual[counted])) > (_INFLATED * scale) ** 2 > 0
        return (np.square(residual), (_ORDINARY * scale) ** 2) if is_inflated else None

    def _filter(self, problem: LeastSquares, bandwidth: float) -> LeastSquares:
        estimates = self._engine().map(problem.estimate(), bandwidth)
        scale = problem.residual_scale(estimates)
        edf = max(float(scale @ (self._precision > 0)), 1e-6)
        residual = np.sqrt(self._precision) * (self._y - estimates["prediction"])
        sigma2 = max(residual @ residual, problem.criteria.least_rss) / edf
        _, external = studentize(residual, scale, sigma2, edf)
        return self._trusting((np.abs(external) <= self._params.upper_cut).astype(float))

    def _observation_columns(self) -> Arrays:
        own = {"robust_weight": self.robust_weights_, "outlier": self.outlier_mask_}
        return super()._observation_columns() | own

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Outliers"] = f"{self.outlier_mask_.sum():,}, left out of both fits below"
        super()._add_to_summary(summary)
