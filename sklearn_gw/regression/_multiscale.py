"""Multiscale geographically weighted regression."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._base import Query
from .._declaration import documented, public_estimator
from .._engine.engine import Request
from .._engine.progress import progress
from .._engine.search import descend, search
from .._sklearn_compat import Interval, StrOptions
from .._summary import Summary
from .._typing import Array, Arrays, Data
from .._warnings import warn
from ._backfitting import Backfitter
from ._smoother import BaseLinearSmoother

# Inference is exact while a square matrix for each column takes at most this many numbers.
_EXACT_FLOATS = 1 << 24
# Above this many rows a column's bandwidth is searched roughly, and near its last value.
_THOROUGH_ROWS = 500


@public_estimator
class MultiscaleGWR(BaseLinearSmoother):
    """Geographically weighted regression with a bandwidth for each coefficient.

    Features are centred internally, and results are in their own units. Standard errors are
    exact while ``n_samples**2 * n_terms`` is at most 2**24 (1,672 rows for 6 terms), and a
    seeded estimate beyond that. Read more in :doc:`/models/multiscale`.

    Parameters
    ----------
    bandwidth : "auto", float or list, default="auto"
        One value for all terms, or one for each with the intercept first. Any entry may be
        "auto" or ``np.inf``.
    max_iter : int, default=30
        The most rounds of searching every bandwidth in turn.
    n_probes : int, default=64
        Random vectors for large data. Each standard error is then off by about
        ``(2 * n_probes) ** -0.5`` of itself.
    random_state : int, RandomState or None, default=0
        The seed of those vectors. Coefficients and bandwidths do not depend on it.
    {other_window_parameters}
    {linear_criterion}
    {intercept_parameter}

    Attributes
    ----------
    bandwidths_ : ndarray of shape (n_terms,)
        Each term's bandwidth, the intercept first.
    bandwidth_ : float or ndarray
        The one bandwidth if all are equal, else `bandwidths_`.
    effective_n_params_per_term_ : ndarray of shape (n_terms,)
        Each term's share of the trace of the hat matrix.
    n_iter_ : int
        The number of search rounds.
    {coefficient_attributes}
    {inference_attributes}
    {variance_attribute}

    Examples
    --------
    >>> from sklearn_gw import MultiscaleGWR
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> X = georgia.frame[["PctFB", "PctBlack", "PctRural"]]
    >>> model = MultiscaleGWR(bandwidth=[92, 101, 136, 158])
    >>> model = model.fit(X, georgia.target, coords=georgia.coords)
    >>> model.effective_n_params_per_term_.round(1).tolist()
    [3.8, 3.5, 2.3, 1.8]
    """

    bandwidth: Data = "auto"
    max_iter: int = 30
    n_probes: int = 64
    random_state: Data = 0

    _parameter_constraints = BaseLinearSmoother._parameter_constraints | {
        "bandwidth": [Real, StrOptions({"auto"}), "array-like"],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "n_probes": [Interval(Integral, 1, None, closed="left")],
        "random_state": ["random_state"],
    }

    @documented
    def predict(self, X: Data, coords: Data = None) -> Array:  # type: ignore[override]
        """Predict each row, smoothing every term's partial residual at its place.

        Parameters
        ----------
        {query_parameters}

        Returns
        -------
        y : ndarray of shape (n_queries,)
            The predictions.
        """
        return super().predict(X, coords)

    def _score_bandwidths(self, bandwidths: Data) -> list[tuple[Data, float]]:
        scored = []
        for given in ["auto"] if bandwidths is None else bandwidths:
            trial = self._variant(bandwidth=given)
            trial.bandwidth_ = trial._choose_bandwidth()
            trial._calibrate()
            loss = self._precision * np.square(self._y - trial.fitted_values_)
            loss = trial._left_out_losses() if self.criterion == "cv" else loss
            terms = {"loss": loss, "leverage": trial.leverage_}
            score = self._problem.criteria.score(self.criterion, len(loss), terms)
            scored.append((trial.bandwidths_.tolist() if bandwidths is None else given, score))
        return scored

    def _left_out_losses(self) -> Array:
        error = (self._y - self.fitted_values_) / np.maximum(1 - self.leverage_, 1e-6)
        return self._precision * np.square(error)

    def _choose_bandwidth(self) -> Data:
        n_terms = len(self._design)
        given = [self.bandwidth] * n_terms if np.isscalar(self.bandwidth) else list(self.bandwidth)
        if len(given) != n_terms:
            raise ValueError(
                f"bandwidth lists {len(given)} values, but there are {n_terms} terms: "
                f"{', '.join(self._term_names)}. Give one for each, in that order."
            )
        given = [given[term] for term in self._design.order]
        free = [k for k, value in enumerate(given) if isinstance(value, str) and value == "auto"]
        bandwidths = [np.inf if k in free else self._resolve(b) for k, b in enumerate(given)]
        self._searched = bool(free)
        self.n_iter_ = self._search(bandwidths, free) if free else 1
        self.bandwidths_ = np.array(bandwidths, dtype=float)[np.argsort(self._design.order)]
        return self._resolve(bandwidths[0]) if len(set(bandwidths)) == 1 else self.bandwidths_

    def _search(self, bandwidths: list[float], free: list[int]) -> int:
        """Improve the free bandwidths in place, one at a time, until none moves."""
        fitter, rough = Backfitter(self._engine(), self._problem), len(self._y) > _THOROUGH_ROWS
        coef, n_params = np.zeros((*fitter.x.shape, 1)), np.ones(len(bandwidths))
        seen: list[list[float]] = []
        # Starting from the basic model keeps the first column from taking the others' variation.
        basic = self._problem.objective(fitter.engine, self.criterion)
        start = search(
            fitter.engine, replace(basic, exhaustive_rows=0, tolerance=0.3, cost=16)
        ).best
        for column in free:
            bandwidths[column] = start
        while bandwidths not in seen and len(seen) < self.max_iter:
            seen.append(list(bandwidths))
            coef, _ = fitter.solve(bandwidths, fitter.residual[:, None], 1e-3, coef)
            with progress(f"Search round {len(seen)}", len(free), self.verbose) as advance:
                for column in free:
                    target = fitter.partial_residuals(coef)[:, column]
                    others = n_params.sum() - n_params[column]
                    objective = fitter.column_objective(
                        column, target, others, self.criterion, rough=rough
                    )
                    if rough:
                        last = bandwidths[column] if len(seen) > 1 else None
                        result = descend(fitter.engine, objective, last)
                    else:
                        result = search(fitter.engine, objective)
                    bandwidths[column] = result.best
                    n_params[column] = len(target) * result.terms["leverage"].mean()
                    coef[column] = fitter.smoother(column, result.best)(target[:, None])
                    advance(1)
            if not self._window["adaptive"] and np.allclose(
                bandwidths, seen[-1], rtol=1e-3, atol=0
            ):
                return len(seen)
        if bandwidths not in seen:
            warn("The bandwidths had not settled. Raise max_iter.", ConvergenceWarning)
        return len(seen)

    def _calibrate(self) -> None:
        fitter = Backfitter(self._engine(), self._problem)
        bandwidths = list(self.bandwidths_[self._design.order])
        self._partial_residuals, converged = fitter.fit(bandwidths)
        if not converged:
            warn(
                "Backfitting did not converge. Use wider bandwidths, or drop collinear features.",
                ConvergenceWarning,
            )
        if len(self._y) * fitter.x.size <= _EXACT_FLOATS:
            inference = fitter.exact_inference(bandwidths)
        else:
            rng = check_random_state(self.random_state)
            inference = fitter.estimated_inference(bandwidths, self.n_probes, rng)
        self.effective_n_params_per_term_ = inference["n_params"][np.argsort(self._design.order)]
        weight = np.where(self._precision > 0, self._precision, np.inf)
        inference["self_weight"] = inference["leverage"] / weight
        self._keep(self._smooth(None, None) | inference)

    def _smooth(self, X: Array | None, at: Array | None) -> Arrays:
        design, overall = self._design, self._problem.global_fit
        fitter = Backfitter(self._engine(), self._problem)
        local = [
            fitter.smooth(column, self.bandwidths_[term], self._partial_residuals[:, column], at)
            for column, term in enumerate(design.order)
        ]
        coef = overall.coef[:, 0] + np.column_stack([column["slope"] for column in local])
        empty = np.column_stack([column["total"] == np.inf for column in local])
        # Columns that are collinear over the whole map are so in every window.
        everywhere = self._engine().quiet().map(self._problem.estimate(at=self._coords[:1]), np.inf)
        estimates = {
            "coef": coef @ design.to_user.T,
            "rank": np.minimum((~empty).sum(axis=1), everywhere["rank"]),
            "unidentified": empty[:, np.argsort(design.order)] | everywhere["unidentified"],
        }
        return self._with_predictions(estimates, X, at)

    def _estimate_at(self, X: Array | None, at: Array) -> Arrays:
        estimates = self._smooth(X, at)
        self._warn_unidentified(estimates)
        return estimates

    def _predict(self, query: Query) -> Array:
        return self._estimate_at(query.features, query.places.coords)["prediction"]

    def _n_params_per_term(self) -> Array:
        return self.effective_n_params_per_term_

    def _window_bandwidth(self) -> float:
        return float(np.quantile(self.bandwidths_, 0.5, method="lower"))

    def _describe_bandwidth(self, bandwidth: Any) -> str:
        return "by term" if np.ndim(bandwidth) else super()._describe_bandwidth(bandwidth)

    def _surface_request(self) -> Request | None:
        return None

    def _smoother(self, term: int | None = None) -> LinearOperator | None:
        return None

    def _add_to_summary(self, summary: Summary) -> None:
        scales = {
            "bandwidth": [f"{bandwidth:.6g}" for bandwidth in self.bandwidths_],
            "effective parameters": self.effective_n_params_per_term_,
        }
        if self._searched:
            summary.facts["Chosen by"] = self.criterion
        summary.tables["Scales"] = pd.DataFrame(scales, index=self._term_names)
        super()._add_to_summary(summary)
