"""Geographically weighted regression that resists outliers."""

from numbers import Integral, Real

import numpy as np

from .._declaration import public_estimator, transient
from .._sklearn_compat import Interval, StrOptions
from .._summary import Summary
from .._typing import Array, Arrays
from ._least_squares import LeastSquares
from ._reweighting import BaseReweighted
from ._smoother import residual_scale, studentize


@public_estimator
class RobustGWR(BaseReweighted):
    """Geographically weighted regression that gives outliers little or no weight.

    Read more in :doc:`/models/robust`.

    Parameters
    ----------
    method : {"reweight", "filter"}, default="reweight"
        "reweight" lowers the weight of large residuals and refits until the fit settles.
        "filter" drops rows with large external studentised residuals and refits once.
    lower_cut : float, default=2.0
        With "reweight", residuals up to this many root mean squares keep their full weight.
    upper_cut : float, default=3.0
        Residuals beyond this get no weight, under either method.
    max_iter : int, default=20
        The most refits.
    tol : float, default=1e-5
        Refits stop when the mean squared residual moves by less than this share.
    {window_parameters}
    {linear_criterion}
    {intercept_parameter}

    Attributes
    ----------
    robust_weights_ : ndarray of shape (n_samples,)
        Each row's weight in the final fit, from 0 to 1.
    outlier_mask_ : ndarray of shape (n_samples,)
        True for the rows that got no weight.
    n_iter_ : int
        The number of refits.
    {bandwidth_attribute}
    {coefficient_attributes}
    {inference_attributes}
    {variance_attribute}

    Examples
    --------
    >>> from sklearn_gw import RobustGWR
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = RobustGWR(bandwidth=90).fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> int(model.outlier_mask_.sum())
    4
    """

    method: str = "reweight"
    lower_cut: float = 2.0
    upper_cut: float = 3.0
    max_iter: int = 20
    tol: float = 1e-5

    _parameter_constraints = BaseReweighted._parameter_constraints | {
        "method": [StrOptions({"reweight", "filter"})],
        "lower_cut": [Interval(Real, 0, None, closed="neither")],
        "upper_cut": [Interval(Real, 0, None, closed="neither")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "tol": [Interval(Real, 0, None, closed="left")],
    }

    @transient
    def _problem(self) -> LeastSquares:
        return self._trusting(self.robust_weights_)

    def _trusting(self, trust: Array) -> LeastSquares:
        if not (trust * self._precision).any():
            raise ValueError(f"upper_cut={self.upper_cut} makes every row an outlier. Raise it.")
        return LeastSquares(self._design, self._X, self._y, self._precision, trust)

    def _calibrate(self) -> None:
        trust = self._settle_weights().trust
        assert trust is not None
        self.robust_weights_, self.outlier_mask_ = trust, trust == 0
        super()._calibrate()

    def _reweigh(self, bandwidth: float) -> tuple[LeastSquares, int, bool]:
        problem = self._unweighted()
        if self.method == "filter":
            return self._filter(problem, bandwidth), 1, True
        if self.lower_cut >= self.upper_cut:
            raise ValueError(
                f"lower_cut={self.lower_cut} must be less than upper_cut={self.upper_cut}."
            )
        squares = self._precision * np.square(self._residuals(problem, bandwidth))
        for n_refits in range(1, self.max_iter + 1):
            before = max(squares.sum(), problem.criteria.least_rss)
            size = np.sqrt(squares * (np.count_nonzero(self._precision) / before))
            excess = ((size - self.lower_cut) / (self.upper_cut - self.lower_cut)).clip(0, 1)
            problem = self._trusting(np.square(1 - np.square(excess)))
            squares = self._precision * np.square(self._residuals(problem, bandwidth))
            if abs(max(squares.sum(), problem.criteria.least_rss) - before) <= self.tol * before:
                return problem, n_refits, True
        return problem, self.max_iter, False

    def _filter(self, problem: LeastSquares, bandwidth: float) -> LeastSquares:
        estimates = self._engine().map(problem.estimate(), bandwidth)
        scale = residual_scale(problem, estimates)
        edf = max(float(scale @ (self._precision > 0)), 1e-6)
        residual = np.sqrt(self._precision) * (self._y - estimates["prediction"])
        sigma2 = max(residual @ residual, problem.criteria.least_rss) / edf
        _, external = studentize(residual, scale, sigma2, edf)
        return self._trusting((np.abs(external) <= self.upper_cut).astype(float))

    def _observation_columns(self) -> Arrays:
        own = {"robust_weight": self.robust_weights_, "outlier": self.outlier_mask_}
        return super()._observation_columns() | own

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Outliers"] = f"{self.outlier_mask_.sum():,}, left out of both fits below"
        super()._add_to_summary(summary)
