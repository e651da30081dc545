"""Multiscale geographically weighted regression."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._engine.run.resources import require_memory
from .._engine.search import search
from .._estimator.backfitting import Backfitting
from .._estimator.declaration import COUNT, parameter, public_estimator
from .._estimator.summary import Summary
from .._estimator.term_bandwidths import Scales, TermBandwidths
from .._solvers.linear.backfitting import Backfitter
from .._solvers.linear.scales import ScaleSearch
from .._typing import Array, Arrays, Data
from .._warnings import held_warnings
from ._gwr import BaseLinearSmoother
from ._least_squares import LocalLeastSquares, PooledLeastSquares


class LinearTermBandwidths(TermBandwidths):
    has_joint_form = True

    def search_terms(self, given: list[float], free: list[int]) -> Scales:
        basis, engine = self.basis, self.basis._search_engine()
        basic = basis._problem.objective(engine.quiet(), basis._criterion)
        found = search(engine, basic)
        common = found.best
        scales = ScaleSearch(engine, basis._problem, basis._criterion, given, free)
        n_rounds, settled = scales.run(common, basis._params.max_iter)
        if len(free) == len(given) and common < np.inf:
            # Backfitting loses to one joint fit where correlated features all vary at one scale.
            to_beat = basic.scores([common])[0] if found.is_estimate else found.scores[common]
            if scales.estimated_score(scales.bandwidths) > to_beat:
                with held_warnings():
                    score = _with_columns(basis, scales.bandwidths)._chooser.score_fit()
                self.model.backfitted_ = score <= to_beat
            if not self.model.backfitted_:
                scales.bandwidths, settled = [common] * len(given), True
        self.warn_if_fooled(scales.bandwidths, _left_out_scores)
        return Scales(scales.bandwidths, n_rounds, settled)

    def score_fit(self) -> float:
        model = self.model
        model._calibrate()
        loss = model._precision * np.square(model._y - model.fitted_values_)
        loss = model._left_out_losses() if model._criterion == "cv" else loss
        terms = {"loss": loss, "leverage": model.leverage_}
        return model._problem.criteria.score(model._criterion, len(loss), terms)

    def add_to_summary(self, summary: Summary) -> None:
        super().add_to_summary(summary)
        if not self.model.backfitted_:
            summary.facts["Scales"] = "one for all terms fits best: this is GWRRegressor's fit"


def _with_columns(model: Any, bandwidths: Data) -> Any:
    in_terms = np.asarray(bandwidths)[np.argsort(model._design.order)]
    return model._variant(bandwidths_=in_terms, backfitted_=True)


def _left_out_scores(model: Any, candidates: list[Array]) -> list[float]:
    return [_with_columns(model, each)._left_out_losses().sum() for each in candidates]


class OneScale(PooledLeastSquares):
    """The joint fit, where the search found nothing better."""

    def fit_at_rows(self) -> Arrays:
        model = self.model
        parts = model._map(self.problem.request(self.problem.solvers.leverage_parts))["parts"]
        n_params = model._precision @ parts
        model.effective_n_params_per_term_ = n_params[np.argsort(model._design.order)]
        return super().fit_at_rows()

    def n_params_per_term(self) -> Array:
        return self.model.effective_n_params_per_term_

    def surface_map(self, term: int) -> Callable[[Array], Array] | None:
        return LocalLeastSquares(self.model).surface_map(term)


class LinearBackfitting(Backfitting, PooledLeastSquares):
    def fit_at_rows(self) -> Arrays:
        estimates = self.backfit(self.fitter(exact=self.is_small))
        weight = np.where(self.model._precision > 0, self.model._precision, np.inf)
        return estimates | {"self_weight": estimates["leverage"] / weight}

    def fit_at(self, X: Array | None, at: Array) -> Arrays:
        return self.smooth(X, at, with_variances=True)

    def predict(self, X: Array, at: Array) -> Arrays:
        return self.smooth(X, at)

    def left_out_losses(self) -> Array:
        model = self.model
        if model._params.criterion == "place_cv":
            fitter = Backfitter(model._search_engine(), self.problem)
            coef, _ = fitter.solve(self.bandwidths, fitter.residual[:, None], 1e-6)
            error = fitter.residual - (fitter.x * coef[..., 0]).sum(0)
        else:
            error = (model._y - model.fitted_values_) / np.maximum(1 - model.leverage_, 1e-6)
        return model._precision * np.square(error)

    def surface_map(self, term: int) -> Callable[[Array], Array]:
        fit = partial(self.fitter().coefficients, self.bandwidths, tol=1e-4)
        return lambda targets: np.tensordot(self.problem.design.to_user[term], fit(targets), axes=1)

    def hat_matrix(self) -> Any:
        fitter, n_rows = self.fitter(exact=True), len(self.problem.x)
        require_memory(16.0 * fitter.x.size * n_rows, "This dense hat matrix", "Use leverage_.")
        coef = fitter.coefficients(self.bandwidths, np.eye(n_rows), 1e-10)
        return np.einsum("kn,knm->nm", fitter.x, coef)

    def sandwich_variances(self, at: Array | None) -> Array:
        fitter, errors = self.fitter(), self.model._error_sizes()
        responses = fitter.responses(self.bandwidths, self.probes() * errors[:, None])
        at = self.model._coords if at is None else at
        x = np.zeros((len(at), len(fitter.x)))
        return fitter.variances_at(self.bandwidths, responses, at, x, x)["variance"]


@public_estimator
class MultiscaleGWR(BaseLinearSmoother):
    """Geographically weighted regression with a bandwidth for each coefficient.

    Features are centred internally, and results are in their own units. Standard errors are
    exact while ``n_samples**2 * n_terms`` is at most 2**24 (1,672 rows for 6 terms), and a
    seeded estimate beyond that. A list of one bandwidth gives the joint fit of
    :class:`GWRRegressor`. Read more in :doc:`/models/multiscale`.

    Parameters
    ----------
    {multiscale_parameters}
    {other_window_parameters}
    {linear_criterion}
    {slope_parameters}

    Attributes
    ----------
    {multiscale_attributes}
    backfitted_ : bool
        False if the search found nothing better than :class:`GWRRegressor`, and so kept that
        model's joint fit, with its one bandwidth.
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

    bandwidth: Data = parameter("auto", Real, {"auto"}, "array-like")
    max_iter: int = parameter(30, COUNT)
    n_probes: int = parameter(64, COUNT)
    random_state: Data = parameter(0, "random_state")

    _chooser_type = LinearTermBandwidths
    _pools_rows = True

    @property
    def _solver(self) -> LocalLeastSquares:
        # A time scale is searched before it is known whether the terms part.
        return LinearBackfitting(self) if getattr(self, "backfitted_", True) else OneScale(self)
