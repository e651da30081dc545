"""Geographically weighted quantile regression."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.engine import Request
from .._engine.search import Objective, total_loss
from .._engine.windows import Windows
from .._estimator.declaration import QUANTILE, parameter, public_estimator, transient
from .._estimator.summary import Summary
from .._solvers.measures import explained_share, pinball
from .._typing import Array, Arrays
from .._warnings import warn_of
from ._base import BaseGWRegressor
from ._solvers.quantile import QuantileFit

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
    quantile: float = parameter(0.5, QUANTILE)

    _extra_columns = ("pinball_loss",)

    @transient
    def _problem(self) -> tuple[QuantileFit, Arrays]:
        """The global fit, and the rows that the windows correct it with."""
        start = self._least_squares()
        fit = QuantileFit(self._design, self._params.quantile, start.solvers.coef[:, 0])
        residual = self._y - start.x @ fit.coef
        rows: dict[str, Any] = {"x_rows": start.x, "residual": residual, "weight": self._precision}
        fit = replace(fit, coef=fit.solve(Windows.over_all(len(self._y)), **rows)["coef"][0])
        return fit, rows | {"residual": self._y - start.x @ fit.coef}

    def _errors_request(self) -> Request:
        fit, rows = self._problem
        places = {"x": rows["x_rows"], "y": self._y, "own_weight": self._precision}
        return Request(fit.assess, rows, places, leave_out=True, depth=_DEPTH)

    def _left_out_errors(self) -> Array:
        return self._map_left_out(self._errors_request())["error"]

    def _draw(self, predictor: Array, rng: np.random.RandomState) -> Array:
        # Two-point weights that keep the errors' quantile at 0.
        below = rng.random(len(predictor)) < self._params.quantile
        return predictor[:, 0] + 2 * np.abs(self._errors) * (1 - self._params.quantile - below)

    def _losses_of(self, y: Array, prediction: Array) -> Array:
        return pinball(y - prediction, self._params.quantile)

    def _working_targets(self) -> list[tuple[Array, Array]]:
        # A row moves a quantile by its side of it, over the errors' density there.
        quantile, errors = self._params.quantile, self._errors
        step = min(len(errors) ** (-1 / 3), quantile, 1 - quantile)
        sparsity = np.ptp(np.quantile(errors, [quantile - step, quantile + step])) / (2 * step)
        return [(self._y - errors + sparsity * (quantile - (errors < 0)), self._precision)]

    def _objective(self) -> Objective:
        request = self._errors_request()
        terms = self._search_engine().searcher(request, partial(request.function, roughly=True))
        score, fewest = total_loss(len(self._y)), 2 * len(self._design) + 2
        return Objective(terms, score, fewest, exhaustive_rows=0, tolerance=0.04, cost=40)

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        fit, rows = self._problem
        estimates = self._engine().map(Request(fit.estimate, rows, at=at, depth=_DEPTH), bandwidth)
        message = "windows did not converge. Use a wider bandwidth."
        warn_of(~estimates["converged"], message, ConvergenceWarning)
        estimates = self._with_predictions(estimates, X, at)
        overall = self._design.to_user @ fit.coef
        return self._held_back(estimates, self._shrunk_part(X, at, bandwidth), overall)

    def _surface_request(self) -> Request | None:
        return Request(self._problem[0].estimate, self._problem[1], depth=_DEPTH)

    def _fit_measures(self, estimates: Arrays | None) -> dict[str, float]:
        fitted = self.fitted_values_ if estimates is None else estimates["prediction"]
        y, weight = self._y, self._precision
        constant = np.quantile(y, self._params.quantile, weights=weight, method="inverted_cdf")
        loss, null = (np.average(self._losses_of(y, g), weights=weight) for g in (fitted, constant))
        return {"Mean pinball loss": loss, "D2": float(explained_share(loss, null, null))}

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Quantile"] = f"{self._params.quantile:g}"
        super()._add_to_summary(summary)
