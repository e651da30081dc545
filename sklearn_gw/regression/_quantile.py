"""Geographically weighted quantile regression."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._declaration import public_estimator, transient
from .._design import Design
from .._engine.engine import Request
from .._engine.search import Objective
from .._engine.solve import dot, invert
from .._engine.windows import Windows
from .._sklearn_compat import Interval
from .._summary import Summary
from .._typing import Array, Arrays
from .._warnings import warn
from ._base import BaseGWRegressor, explained_share
from ._interior_point import minimise_pinball, pinball
from ._least_squares import LeastSquares

# Numbers that the solver holds for each place-row pair, beside the columns.
_DEPTH = 4


@public_estimator
class GWQuantileRegressor(BaseGWRegressor):
    """Quantile regression around each place.

    Each window is scikit-learn's ``QuantileRegressor(alpha=0)`` with the kernel as
    ``sample_weight``. Read more in :doc:`/models/family`.

    Parameters
    ----------
    quantile : float, default=0.5
        The quantile to predict, strictly between 0 and 1.
    {window_parameters}
    criterion : {"cv", "place_cv"}, default="cv"
        The automatic bandwidth minimises the pinball loss, leaving out one row or one place.
    {slope_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {coefficient_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWQuantileRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWQuantileRegressor(quantile=0.8, bandwidth=120)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> round(float((georgia.target <= model.fitted_values_).mean()), 1)
    0.8
    """

    criterion: str = "cv"
    quantile: float = 0.5

    _parameter_constraints = BaseGWRegressor._parameter_constraints | {
        "quantile": [Interval(Real, 0, 1, closed="neither")]
    }
    _extra_columns = ("pinball_loss",)

    @transient
    def _problem(self) -> tuple["_QuantileFit", Arrays]:
        """The global fit, and the rows that the windows correct it with."""
        start = LeastSquares(self._design, self._X, self._y, self._precision)
        fit = _QuantileFit(self._design, self.quantile, start.global_fit.coef[:, 0])
        rows = {
            "x_rows": start.x,
            "residual": self._y - start.x @ fit.coef,
            "weight": self._precision,
        }
        fit = replace(fit, coef=fit.solve(Windows.over_all(len(self._y)), **rows)["coef"][0])
        return fit, rows | {"residual": self._y - start.x @ fit.coef}

    def _errors_request(self) -> Request:
        fit, rows = self._problem
        places = {"x": rows["x_rows"], "y": self._y, "own_weight": self._precision}
        return Request(fit.assess, rows, places, leave_out=True, depth=_DEPTH)

    def _left_out_errors(self) -> Array:
        return self._map(self._errors_request())["error"]

    def _draw(self, predictor: Array, rng: np.random.RandomState) -> Array:
        # Two-point weights that keep the errors' quantile at 0.
        below = rng.random(len(predictor)) < self.quantile
        return predictor[:, 0] + 2 * np.abs(self._errors) * (1 - self.quantile - below)

    def _objective(self) -> Objective:
        request, n_rows = self._errors_request(), len(self._y)
        return Objective(
            self._search_engine().searcher(request),
            lambda terms: n_rows * float(terms["loss"].mean()),
            2 * len(self._design) + 2,
            exhaustive_rows=0,
            tolerance=0.04,
            cost=40,
        )

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        fit, rows = self._problem
        estimates = self._engine().map(Request(fit.estimate, rows, at=at, depth=_DEPTH), bandwidth)
        if count := np.count_nonzero(~estimates["converged"]):
            warn(f"{count:,} windows did not converge. Use a wider bandwidth.", ConvergenceWarning)
        estimates = self._with_predictions(estimates, X, at)
        return self._held_back(
            estimates, self._pull(X, at, bandwidth), self._design.to_user @ fit.coef
        )

    def _surface_request(self) -> Request | None:
        return Request(self._problem[0].estimate, self._problem[1], depth=_DEPTH)

    def _fit_measures(self, estimates: Arrays | None) -> dict[str, float]:
        fitted = self.fitted_values_ if estimates is None else estimates["prediction"]
        constant = np.quantile(
            self._y, self.quantile, weights=self._precision, method="inverted_cdf"
        )
        loss, null = (
            np.average(pinball(self._y - guess, self.quantile), weights=self._precision)
            for guess in (fitted, constant)
        )
        return {"Mean pinball loss": loss, "D2": float(explained_share(loss, null, null))}

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Quantile"] = f"{self.quantile:g}"
        super()._add_to_summary(summary)


@dataclass(frozen=True)
class _QuantileFit:
    """Windows fit the residuals from ``coef``, so what they cannot identify keeps that value."""

    design: Design
    quantile: float
    coef: Array

    def solve(self, windows: Windows, x_rows: Array, residual: Array, weight: Array) -> Arrays:
        windows = windows.with_weights(windows.weights * windows.gather(weight)).separated()
        largest = windows.weights.max(axis=2, keepdims=True)
        weights = windows.weights / np.where(largest > 0, largest, 1.0)
        x, y = windows.gather(x_rows), windows.gather(residual)
        grams = (x * weights) @ x.swapaxes(1, 2)
        inverse = invert(grams, anchored=self.design.anchored)
        change, converged = minimise_pinball(x, y, weights, self.quantile, grams, inverse)
        loss = (weights * pinball(y - change[:, None] @ x, self.quantile)).sum(axis=(1, 2))
        return {
            "coef": self.coef + change,
            "rank": inverse.rank,
            "unidentified": self.design.unidentified(inverse, grams),
            "converged": converged,
            "pinball_loss": loss / np.maximum(weights.sum(axis=(1, 2)), 1.0),
        }

    def estimate(self, windows: Windows, **rows: Array) -> Arrays:
        solution = self.solve(windows, **rows)
        return solution | {"coef": solution["coef"] @ self.design.to_user.T}

    def assess(
        self, windows: Windows, x: Array, y: Array, own_weight: Array, **rows: Array
    ) -> Arrays:
        error = y - dot(x, self.solve(windows, **rows)["coef"])
        return {"loss": own_weight * pinball(error, self.quantile), "error": error}
