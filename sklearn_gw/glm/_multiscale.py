"""Generalised models with a bandwidth for each term: their chooser, solver and estimators."""

from dataclasses import replace
from numbers import Real
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from .._engine.bandwidths import bandwidth_range
from .._engine.search import search
from .._estimator.backfitting import Backfitting
from .._estimator.declaration import (
    COUNT,
    forget_transients,
    model_transient,
    parameter,
    public_estimator,
)
from .._estimator.term_bandwidths import Scales, TermBandwidths
from .._inputs.schema import Rows
from .._solvers.linear.backfitting import Backfitter
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.linear.scales import ScaleSearch
from .._typing import Array, Arrays, Data
from .._warnings import warn
from ._classifier import GGWRClassifier
from ._overdispersion import by_left_out_deviance
from ._poisson import GGWRPoisson
from ._solvers.likelihood import EXTREME
from ._solvers.scoring import LocalScoring

# Rounds of searching on the working response, and scoring at what was found.
_ROUNDS = 2
# A window needs about this much information in its rows, or it may separate.
_LEAST_INFORMATION = 6.0


class ScoringTermBandwidths(TermBandwidths):
    def search_terms(self, given: list[float], free: list[int]) -> Scales:
        model = self.basis
        engine, scoring, n_rounds = model._search_engine(), model._solver.scoring, 0
        # The joint model's fit is a start at which no term has taken another's variation.
        rough = replace(model._objective(), tolerance=0.3, cost=64)
        common, eta = search(engine, rough).best, scoring.start
        safer = None if hasattr(model, "classes_") else by_left_out_deviance(self, common)
        common = common if safer is None else safer.best
        found = [common if k in free else bandwidth for k, bandwidth in enumerate(given)]
        fitter = Backfitter(engine, scoring.problem(eta))
        fewest = int(_LEAST_INFORMATION / np.mean(fitter.problem.weight))
        if safer is not None:
            fewest = max(fewest, int(bandwidth_range(engine, 2).neighbours(common)))
        for _ in range(_ROUNDS):
            eta = scoring.settle(fitter, found, eta, 1e-2)[0]
            problem = scoring.problem(eta)
            scales = ScaleSearch(engine, problem, model._criterion, found, free, fewest)
            n_rounds, settled = scales.run(common, model._params.max_iter)
            unsupported = set(free) - set(scales.free)
            found = [np.inf if k in unsupported else b for k, b in enumerate(scales.bandwidths)]
            fitter = scales.fitter
        if min(found) < np.inf:
            self.warn_if_fooled(min(found), self.left_out_scores)
        return Scales(found, n_rounds, settled)

    def score_fit(self) -> float:
        model = self.model
        model._calibrate()
        loss = model._left_out_losses() if model._criterion == "cv" else model._row_deviance
        return model._criterion_value(model._criterion, {"loss": loss, "leverage": model.leverage_})


class ScoringBackfitting(Backfitting):
    """Backfits the working response of each step of local scoring."""

    @model_transient
    def scoring(self) -> LocalScoring:
        model = self.model
        start = (model._rows["x"] @ model._likelihood.solver.prior).clip(-100, 100)
        is_free = model._has_free_dispersion()
        return LocalScoring(model._family(), model._design, model._X, model._rows, start, is_free)

    @model_transient
    def problem(self) -> LeastSquares:
        return self.scoring.problem(getattr(self.model, "_working_eta", self.scoring.start))

    def fit_at_rows(self) -> Arrays:
        model, scoring, tol = self.model, self.scoring, 1e-9 if self.is_small else 1e-4
        fitter = Backfitter(model._engine(), scoring.problem(scoring.start), exact=self.is_small)
        eta, settled = scoring.settle(fitter, self.bandwidths, scoring.start, tol)
        if not settled:
            message = "Local scoring did not converge. Use wider bandwidths."
            warn(message, category=ConvergenceWarning)
        model._working_eta = eta
        forget_transients(model)
        estimates = self.describe(self.backfit(fitter.with_problem(self.problem)))
        deviance = model._family().terms(model._y, estimates["eta"].T + model._offset).deviance
        return estimates | {"loss": model._sample_weight * deviance.clip(min=0.0)}

    def fit_at(self, at: Array) -> Arrays:
        return self.describe(self.smooth(None, at, with_variances=True))

    def predict(self, query: Rows, *, with_spread: bool = False) -> Arrays:
        estimates = self.smooth(query.features, query.places.coords, with_variances=with_spread)
        self.model._warn_of_windows(estimates := self.describe(estimates))
        return estimates

    def describe(self, estimates: Arrays) -> Arrays:
        coef = np.linalg.solve(self.model._design.to_user, estimates["coef"].T).T
        change = coef - self.model._likelihood.solver.prior
        return estimates | {
            "eta": estimates["prediction"][:, None],
            "degenerate": np.zeros(len(change), dtype=bool),
            "near_separation": np.abs(change).max(axis=1) > EXTREME,
        }

    def left_out_predictors(self) -> Array:
        model = self.model
        working, fitted = self.problem.y, model._eta[0] - model._offset
        return (working - (working - fitted) / np.maximum(1 - model.leverage_, 0.05))[None]

    def left_out_losses(self) -> Array:
        model = self.model
        eta = self.left_out_predictors() + model._offset
        return model._sample_weight * model._family().terms(model._y, eta).deviance

    def working_targets(self) -> list[tuple[Array, Array]]:
        return [(self.problem.y, self.problem.weight)]


@public_estimator
class MultiscaleGGWRPoisson(GGWRPoisson):
    """Poisson regression with a bandwidth for each coefficient.

    Read more in :doc:`/models/multiscale`.

    Parameters
    ----------
    quasi : bool, default=False
        Whether to estimate the dispersion.
    {exposure_column}
    {multiscale_parameters}
    criterion : {"aicc", "aic", "bic", "cv", "place_cv"}, default="aicc"
        What the automatic bandwidths minimise, on the working response.
    {other_window_parameters}
    {slope_parameters}

    Attributes
    ----------
    {multiscale_attributes}
    {glm_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_gw import MultiscaleGGWRPoisson
    >>> from sklearn_gw.datasets import load_nc_sids
    >>> sids = load_nc_sids()
    >>> model = MultiscaleGGWRPoisson(bandwidth=[50, np.inf], metric="haversine")
    >>> model = model.fit(sids.data, sids.target, coords=sids.coords, exposure=sids.exposure)
    >>> len(set(model.coef_[:, 0].round(9)))
    1
    """

    bandwidth: Data = parameter("auto", Real, {"auto"}, "array-like")
    max_iter: int = parameter(30, COUNT)
    n_probes: int = parameter(64, COUNT)
    random_state: Data = parameter(0, "random_state")
    # Backfitting has no penalty.
    alpha: ClassVar[float] = 0.0  # type: ignore[misc]

    _chooser_type = ScoringTermBandwidths
    _solver_type = ScoringBackfitting
    _pools_rows = True


@public_estimator
class MultiscaleGGWRClassifier(GGWRClassifier):
    """Logistic or probit regression of two classes, with a bandwidth for each coefficient.

    The coefficients are those of ``classes_[1]``. Read more in :doc:`/models/multiscale`.

    Parameters
    ----------
    link : {"logit", "probit"}, default="logit"
        From the probability to the linear predictor.
    {multiscale_parameters}
    criterion : {"aicc", "aic", "bic", "cv", "place_cv"}, default="aicc"
        What the automatic bandwidths minimise, on the working response.
    {other_window_parameters}
    {slope_parameters}

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels.
    {multiscale_attributes}
    {glm_attributes}

    Examples
    --------
    >>> from sklearn_gw import MultiscaleGGWRClassifier
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = MultiscaleGGWRClassifier().fit(georgia.data, georgia.target > 10, georgia.coords)
    >>> model.bandwidths_.shape
    (4,)
    """

    bandwidth: Data = parameter("auto", Real, {"auto"}, "array-like")
    max_iter: int = parameter(30, COUNT)
    n_probes: int = parameter(64, COUNT)
    random_state: Data = parameter(0, "random_state")
    # Backfitting has no penalty.
    alpha: ClassVar[float] = 0.0  # type: ignore[misc]
    # Local scoring takes every weight for a number of observations.
    class_weight: ClassVar[None] = None  # type: ignore[misc]

    _chooser_type = ScoringTermBandwidths
    _solver_type = ScoringBackfitting
    _pools_rows = True

    def _accept(self, rows: Rows) -> None:
        super()._accept(rows)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {len(self.classes_)} classes. "
                "Use GGWRClassifier, or wrap this in OneVsRestClassifier."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
