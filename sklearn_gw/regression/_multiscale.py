"""Multiscale geographically weighted regression."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._engine.engine import Request
from .._engine.run.resources import require_memory
from .._engine.search import search
from .._estimator.backfitting import Backfitting
from .._estimator.declaration import public_estimator
from .._estimator.summary import Summary
from .._estimator.term_bandwidths import MULTISCALE_CONSTRAINTS, Scales, TermBandwidths
from .._inputs.schema import Rows
from .._solvers.linear.backfitting import Backfitter
from .._solvers.linear.scales import ScaleSearch
from .._typing import Array, Arrays, Data
from .._warnings import held_warnings
from ._smoother import BaseLinearSmoother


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


def _with_columns(model: Any, bandwidths: Data) -> Any:
    in_terms = np.asarray(bandwidths)[np.argsort(model._design.order)]
    return model._variant(bandwidths_=in_terms, backfitted_=True)


def _left_out_scores(model: Any, candidates: list[Array]) -> list[float]:
    return [_with_columns(model, each)._left_out_losses().sum() for each in candidates]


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

    bandwidth: Data = "auto"
    max_iter: int = 30
    n_probes: int = 64
    random_state: Data = 0

    _parameter_constraints = BaseLinearSmoother._parameter_constraints | MULTISCALE_CONSTRAINTS
    _chooser_type = LinearTermBandwidths
    _solver_type = Backfitting
    _pools_rows = True

    def _left_out_losses(self) -> Array:
        if not self.backfitted_:
            return super()._left_out_losses()
        if self._params.criterion == "place_cv":
            fitter = Backfitter(self._search_engine(), self._problem)
            coef, _ = fitter.solve(self._solver.bandwidths, fitter.residual[:, None], 1e-6)
            return self._precision * np.square(fitter.residual - (fitter.x * coef[..., 0]).sum(0))
        error = (self._y - self.fitted_values_) / np.maximum(1 - self.leverage_, 1e-6)
        return self._precision * np.square(error)

    def _calibrate(self) -> None:
        if not self.backfitted_:
            parts = self._map(self._problem.request(self._problem.solvers.leverage_parts))
            n_params = self._precision @ parts["parts"]
            self.effective_n_params_per_term_ = n_params[np.argsort(self._design.order)]
            super()._calibrate()
            return
        estimates = self._solver.backfit(
            Backfitter(self._engine(), self._problem, exact=self._solver.is_small)
        )
        weight = np.where(self._precision > 0, self._precision, np.inf)
        self._keep(estimates | {"self_weight": estimates["leverage"] / weight})

    def _estimate_at(self, X: Array | None, at: Array) -> Arrays:
        if not self.backfitted_:
            return super()._estimate_at(X, at)
        estimates = self._solver.smooth(X, at, with_variances=True)
        self._warn_of_windows(estimates)
        return self._with_errors(estimates, self.sigma2_)

    def _predict(self, query: Rows) -> Array:
        if not self.backfitted_:
            return super()._predict(query)
        estimates = self._solver.smooth(query.features, query.places.coords)
        self._warn_of_windows(estimates)
        return estimates["prediction"]

    def _surface_map(self, term: int) -> Callable[[Array], Array]:
        if not self.backfitted_:
            return self._problem.smoother(self._engine().quiet(), self.bandwidths_[0], term).matmat
        fitter, to_user = Backfitter(self._engine(), self._problem), self._design.to_user[term]
        return lambda targets: np.tensordot(
            to_user, fitter.coefficients(self._solver.bandwidths, targets, 1e-4), axes=1
        )

    def _surface_request(self) -> Request | None:
        return None

    def _smoother(self, term: int | None = None) -> LinearOperator | None:
        return None

    def _hat_matrix(self) -> Any:
        if not self.backfitted_:
            return super()._hat_matrix()
        fitter = Backfitter(self._engine(), self._problem, exact=True)
        require_memory(
            8.0 * fitter.x.size * len(self._y) * 2, "This dense hat matrix", "Use leverage_."
        )
        coef = fitter.coefficients(self._solver.bandwidths, np.eye(len(self._y)), 1e-10)
        return np.einsum("kn,knm->nm", fitter.x, coef)

    def _sandwich_variances(self, at: Array | None) -> Array:
        if not self.backfitted_:
            return super()._sandwich_variances(at)
        fitter, errors = Backfitter(self._engine(), self._problem), self._error_sizes()
        responses = fitter.responses(
            self._solver.bandwidths, self._solver.probes() * errors[:, None]
        )
        at = self._coords if at is None else at
        x = np.zeros((len(at), len(self._design)))
        return fitter.variances_at(self._solver.bandwidths, responses, at, x, x)["variance"]

    def _add_to_summary(self, summary: Summary) -> None:
        if not self.backfitted_:
            summary.facts["Scales"] = "one for all terms fits best: this is GWRRegressor's fit"
        super()._add_to_summary(summary)
