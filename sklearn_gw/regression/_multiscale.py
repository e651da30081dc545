"""Multiscale geographically weighted regression."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._engine.engine import Request
from .._engine.search import search
from .._estimator.bandwidth import BandwidthChoice
from .._estimator.declaration import documented, public_estimator
from .._estimator.smoother import BaseLinearSmoother
from .._estimator.summary import Summary
from .._inputs.schema import Rows
from .._sklearn_compat import Interval, StrOptions
from .._solvers.design import Design
from .._solvers.linear.backfitting import Backfitter
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.linear.scales import ScaleSearch, support
from .._typing import Array, Arrays, Data
from .._warnings import held_warnings, warn

# Inference is exact while a square matrix for each column takes at most this many numbers.
_EXACT_FLOATS = 1 << 24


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
        "auto" or ``np.inf``. A list of one number gives :class:`GWRRegressor`'s joint fit.
    max_iter : int, default=30
        The most rounds of searching every bandwidth in turn.
    n_probes : int, default=64
        Random vectors for large data. Each standard error is then off by about
        ``(2 * n_probes) ** -0.5`` of itself.
    random_state : int, RandomState or None, default=0
        The seed of those vectors. Coefficients and bandwidths do not depend on it.
    {other_window_parameters}
    {linear_criterion}
    {slope_parameters}

    Attributes
    ----------
    bandwidths_ : ndarray of shape (n_terms,)
        Each term's bandwidth, the intercept first.
    bandwidth_ : float or ndarray
        The value of `bandwidth` that gives this fit: one number if all are equal, else a list.
    effective_n_params_per_term_ : ndarray of shape (n_terms,)
        Each term's share of the trace of the hat matrix.
    backfitted_ : bool
        False if the search found nothing better than :class:`GWRRegressor`, and so kept that
        model's joint fit, with its one bandwidth.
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
            trial = self._weighted_rows()._variant(bandwidth=given)
            trial.bandwidth_ = trial._choose_bandwidth()
            score = trial._score_fit()
            scored.append((trial._as_listed() if bandwidths is None else given, score))
        return scored

    def _as_listed(self) -> list[float]:
        return self.bandwidths_[: None if self.backfitted_ else 1].tolist()

    def _score_columns(self, bandwidths: Data) -> float:
        with held_warnings():
            return self._with_columns(bandwidths)._score_fit()

    def _with_columns(self, bandwidths: Data) -> Self:
        in_terms = np.asarray(bandwidths)[np.argsort(self._design.order)]
        return self._variant(bandwidths_=in_terms, backfitted_=True)

    def _score_fit(self) -> float:
        self._calibrate()
        loss = self._precision * np.square(self._y - self.fitted_values_)
        loss = self._left_out_losses() if self._criterion == "cv" else loss
        terms = {"loss": loss, "leverage": self.leverage_}
        return self._problem.criteria.score(self._criterion, len(loss), terms)

    def _left_out_losses(self) -> Array:
        if not self.backfitted_:
            return super()._left_out_losses()
        if self._params.criterion == "place_cv":
            fitter = Backfitter(self._search_engine(), self._problem)
            coef, _ = fitter.solve(self._column_bandwidths, fitter.residual[:, None], 1e-6)
            return self._precision * np.square(fitter.residual - (fitter.x * coef[..., 0]).sum(0))
        error = (self._y - self.fitted_values_) / np.maximum(1 - self.leverage_, 1e-6)
        return self._precision * np.square(error)

    def _choose_bandwidth(self) -> Data:
        n_terms = len(self._design)
        given = (
            [self._params.bandwidth] * n_terms
            if np.isscalar(self._params.bandwidth)
            else list(self._params.bandwidth)
        )
        is_joint = len(given) == 1 < n_terms
        given = given * n_terms if is_joint else given
        if len(given) != n_terms or (is_joint and isinstance(given[0], str)):
            raise ValueError(
                f"bandwidth lists {len(given)} values, but there are {n_terms} terms: "
                f"{', '.join(self._term_names)}. Give one for each, in that order."
            )
        given = [given[term] for term in self._design.order]
        free = [k for k, value in enumerate(given) if isinstance(value, str) and value == "auto"]
        bandwidths = [np.inf if k in free else self._resolve(b) for k, b in enumerate(given)]
        self._searched, self.backfitted_ = bool(free), not is_joint
        self.n_iter_ = self._search(bandwidths, free) if free else 1
        self._warn_if_unsupported(bandwidths, free)
        self.bandwidths_ = np.array(bandwidths, dtype=float)[np.argsort(self._design.order)]
        if not self.backfitted_:
            return self.bandwidths_[:1]
        return self._resolve(bandwidths[0]) if len(set(bandwidths)) == 1 else self.bandwidths_

    def _search(self, bandwidths: list[float], free: list[int]) -> int:
        """Choose the free bandwidths, in place."""
        choice = BandwidthChoice(self)
        model, given = choice.basis, [choice.to_basis(bandwidth) for bandwidth in bandwidths]
        engine = model._search_engine()
        basic = model._problem.objective(engine.quiet(), self._criterion)
        common = search(engine, basic).best
        scales = ScaleSearch(engine, model._problem, self._criterion, given, free)
        n_rounds, settled = scales.run(common, self._params.max_iter)
        if len(free) == len(given) and common < np.inf:
            # Backfitting loses to one joint fit where correlated features all vary at one scale.
            to_beat = basic.scores([common])[0]
            if scales.estimated_score(scales.bandwidths) > to_beat:
                self.backfitted_ = model._score_columns(scales.bandwidths) <= to_beat
            if not self.backfitted_:
                scales.bandwidths, settled = [common] * len(given), True
        if not settled:
            warn("The bandwidths had not settled. Raise max_iter.", ConvergenceWarning)
        for column in free:
            bandwidths[column] = choice.from_basis(scales.bandwidths[column])
        choice.warn_if_fooled(scales.bandwidths, type(self)._left_out_scores)
        return n_rounds

    def _left_out_scores(self, candidates: list[Array]) -> list[float]:
        return [self._with_columns(each)._left_out_losses().sum() for each in candidates]

    def _warn_if_unsupported(self, bandwidths: list[float], free: list[int]) -> None:
        given = [k for k in range(len(bandwidths)) if k not in free]
        if not (given and self.backfitted_):
            return
        distinct = sorted({bandwidths[k] for k in given})
        model = self._weighted_rows()
        supported = support(model._engine(), model._problem, distinct)
        names = np.array(self._term_names)[self._design.order]
        if weak := [names[k] for k in given if not supported[distinct.index(bandwidths[k]), k]]:
            warn(
                f"These hardly vary inside many of their windows: {', '.join(weak)}. There they "
                "act as a second intercept, and their coefficients mean little. Give them a wider "
                "bandwidth, or 'auto'."
            )

    @property
    def _column_bandwidths(self) -> list[float]:
        return list(self.bandwidths_[self._design.order])

    def _calibrate(self) -> None:
        if not self.backfitted_:
            parts = self._map(self._problem.request(self._problem.global_fit.leverage_parts))
            n_params = self._precision @ parts["parts"]
            self.effective_n_params_per_term_ = n_params[np.argsort(self._design.order)]
            super()._calibrate()
            return
        is_small = len(self._y) ** 2 * len(self._design) <= _EXACT_FLOATS
        fitter = Backfitter(self._engine(), self._problem, exact=is_small)
        bandwidths = self._column_bandwidths
        self._partial_residuals, converged = fitter.fit(bandwidths)
        if not converged:
            warn(
                "Backfitting did not converge. Use wider bandwidths, or drop collinear features.",
                ConvergenceWarning,
            )
        if is_small:
            inference = fitter.exact_inference(bandwidths)
        else:
            rng = check_random_state(self._params.random_state)
            inference = fitter.estimated_inference(bandwidths, self._params.n_probes, rng)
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
        estimates = self._with_predictions(estimates, X, at)
        if (restraint := self._restraint_for(X, at, self.bandwidths_.min())) is None:
            return estimates
        x = design.standardise(self._X if X is None else X)
        totals = np.column_stack([column["total"] for column in local])
        leverage = np.where(np.isinf(self._column_bandwidths), 0.0, restraint.peak * x * x / totals)
        # The level stays local, as in the other models.
        leverage[:, : int(design.anchored)] = 0.0
        pull = x * restraint.yielded(leverage / 2)
        return self._held_back(estimates, pull, design.to_user @ overall.coef[:, 0])

    def _estimate_at(self, X: Array | None, at: Array) -> Arrays:
        if not self.backfitted_:
            return super()._estimate_at(X, at)
        estimates = self._smooth(X, at)
        self._warn_of_windows(estimates)
        return estimates

    def _predict(self, query: Rows) -> Array:
        return self._estimate_at(query.features, query.places.coords)["prediction"]

    def _n_params_per_term(self) -> Array:
        return self.effective_n_params_per_term_

    def _single_tests(self) -> Array:
        single = np.isinf(self.bandwidths_)
        if self._design.anchored:
            # In the user's units the intercept takes a part of every centred term.
            single[self._design.order[0]] = single.all()
        return single

    def _largest_z(self) -> Array | None:
        if not self.backfitted_:
            return super()._largest_z()
        design, largest = self._design, []
        for column, x in enumerate(self._problem.x.T[:, :, None]):
            bandwidth = self._column_bandwidths[column]
            if column < design.anchored:
                bandwidth = self.bandwidths_.min()
            alone = LeastSquares(Design.of(x, False), x, self._y, self._precision)
            if (own := self._simulate_largest_z(alone, bandwidth)) is None:
                return None
            largest.append(own[0])
        return np.array(largest)[np.argsort(design.order)]

    def _surface_map(self, term: int) -> Callable[[Array], Array]:
        if not self.backfitted_:
            return self._problem.smoother(self._engine().quiet(), self.bandwidths_[0], term).matmat
        fitter, to_user = Backfitter(self._engine(), self._problem), self._design.to_user[term]
        return lambda targets: np.tensordot(
            to_user, fitter.coefficients(self._column_bandwidths, targets, 1e-4), axes=1
        )

    def _window_bandwidth(self) -> float:
        return float(np.quantile(self.bandwidths_, 0.5, method="lower"))

    def _describe_bandwidth(self, bandwidth: Any) -> str:
        return (
            "by term" if np.size(bandwidth) > 1 else super()._describe_bandwidth(np.max(bandwidth))
        )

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
            summary.facts["Chosen by"] = self._params.criterion
        if not self.backfitted_:
            summary.facts["Scales"] = "one for all terms fits best: this is GWRRegressor's fit"
        summary.tables["Scales"] = pd.DataFrame(scales, index=self._term_names)
        super()._add_to_summary(summary)
