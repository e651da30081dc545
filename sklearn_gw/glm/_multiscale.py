"""What the generalised models with a bandwidth for each term share."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.search import search
from .._estimator.bandwidth import BandwidthChoice
from .._estimator.coefficients import BaseCoefficientModel
from .._estimator.declaration import forget_transients, parameters, transient
from .._estimator.multiscale import BaseMultiscale, Scales
from .._estimator.summary import Summary
from .._inputs.schema import Rows
from .._solvers.linear.backfitting import Backfitter
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.linear.scales import ScaleSearch
from .._typing import Array, Arrays
from .._warnings import warn
from ._base import BaseGLM
from ._solvers.likelihood import EXTREME
from ._solvers.scoring import LocalScoring

# Rounds of searching on the working response, and scoring at what was found.
_ROUNDS = 2
# A window needs about this much information in its rows, or it may separate.
_LEAST_INFORMATION = 6.0


@parameters
class BaseMultiscaleGLM(BaseMultiscale, BaseGLM):
    # Backfitting has no penalty.
    alpha: ClassVar[float] = 0.0  # type: ignore[misc]

    @transient
    def _scoring(self) -> LocalScoring:
        start = (self._rows["x"] @ self._likelihood.solver.prior).clip(-100, 100)
        return LocalScoring(
            self._family(), self._design, self._X, self._rows, start, self._has_free_dispersion()
        )

    @transient
    def _problem(self) -> LeastSquares:
        return self._scoring.problem(getattr(self, "_working_eta", self._scoring.start))

    def _row_weights(self) -> Array:
        return self._problem.weight

    def _search(self, choice: BandwidthChoice, given: list[float], free: list[int]) -> Scales:
        model = choice.basis
        engine, scoring, n_rounds = model._search_engine(), model._scoring, 0
        # The joint model's fit is a start at which no term has taken another's variation.
        rough = replace(model._objective(), tolerance=0.3, cost=64)
        common, eta = search(engine, rough).best, scoring.start
        found = [common if k in free else bandwidth for k, bandwidth in enumerate(given)]
        fitter = Backfitter(engine, scoring.problem(eta))
        fewest = int(_LEAST_INFORMATION / np.mean(fitter.problem.weight))
        for _ in range(_ROUNDS):
            eta = scoring.settle(fitter, found, eta, 1e-2)[0]
            scales = ScaleSearch(engine, scoring.problem(eta), self._criterion, found, free, fewest)
            n_rounds, settled = scales.run(common, self._params.max_iter)
            found = [
                scales.bandwidths[k] if k in scales.free or k not in free else np.inf
                for k in range(len(found))
            ]
            fitter = scales.fitter
        if min(found) < np.inf:
            choice.warn_if_fooled(min(found), BandwidthChoice.left_out_scores)
        return Scales(found, n_rounds, settled)

    def _fit_at_rows(self) -> Arrays:
        scoring, bandwidths = self._scoring, self._column_bandwidths
        fitter = Backfitter(self._engine(), scoring.problem(scoring.start), exact=self._is_small)
        eta, settled = scoring.settle(
            fitter, bandwidths, scoring.start, 1e-9 if self._is_small else 1e-4
        )
        if not settled:
            warn(
                "Local scoring did not converge. Use wider bandwidths.", category=ConvergenceWarning
            )
        self._working_eta = eta
        forget_transients(self)
        estimates = self._describe(self._backfit(fitter.with_problem(self._problem)))
        deviance = self._family().terms(self._y, estimates["eta"].T + self._offset).deviance
        return estimates | {"loss": self._sample_weight * deviance.clip(min=0.0)}

    def _fit_at(self, at: Array) -> Arrays:
        return self._describe(self._smooth(None, at, with_variances=True))

    def _predict_locally(self, query: Rows, *, with_spread: bool = False) -> Arrays:
        estimates = self._describe(
            self._smooth(query.features, query.places.coords, with_variances=with_spread)
        )
        self._warn_of_windows(estimates)
        return estimates

    def _describe(self, estimates: Arrays) -> Arrays:
        change = (
            np.linalg.solve(self._design.to_user, estimates["coef"].T).T
            - self._likelihood.solver.prior
        )
        return estimates | {
            "eta": estimates["prediction"][:, None],
            "degenerate": np.zeros(len(change), dtype=bool),
            "near_separation": np.abs(change).max(axis=1) > EXTREME,
        }

    def _left_out_predictors(self) -> Array:
        working, fitted = self._problem.y, self._eta[0] - self._offset
        return (working - (working - fitted) / np.maximum(1 - self.leverage_, 0.05))[None]

    def _left_out_losses(self) -> Array:
        eta = self._left_out_predictors() + self._offset
        return self._sample_weight * self._family().terms(self._y, eta).deviance

    def _sandwich_variances(self, at: Array | None) -> Array:
        return BaseCoefficientModel._sandwich_variances(self, at)

    def _working_targets(self) -> list[tuple[Array, Array]]:
        return [(self._problem.y, self._problem.weight)]

    def _score_fit(self) -> float:
        self._calibrate()
        loss = self._left_out_losses() if self._criterion == "cv" else self._row_deviance
        return self._criterion_value(self._criterion, {"loss": loss, "leverage": self.leverage_})

    def _add_to_summary(self, summary: Summary) -> None:
        self._add_scales(summary)
        super()._add_to_summary(summary)
