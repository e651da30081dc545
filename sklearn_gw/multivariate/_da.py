"""Geographically weighted discriminant analysis."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._engine.engine import Request
from .._engine.search import Objective
from .._estimator.base import BaseGW
from .._estimator.classification import GWClassifierMixin
from .._estimator.declaration import SHARE, parameter, public_estimator, transient
from .._estimator.summary import Summary, five_numbers
from .._estimator.tables import named_columns
from .._inputs.schema import Rows
from .._solvers.measures import decision_scores, log_probabilities
from .._typing import Array, Arrays, Data
from .._warnings import warn_of
from ._solvers.discriminant import Discriminant, Whitening


@public_estimator
class GWDA(GWClassifierMixin, BaseGW):
    """Linear or quadratic discriminant analysis around each place.

    A class that is absent or tiny in a window, and a singular covariance, move toward the
    global estimate. Read more in :doc:`/models/discriminant`.

    Parameters
    ----------
    discriminant : {"linear", "quadratic"}, default="linear"
        Whether the classes share one covariance, or each has its own.
    local_means, local_covariances, local_priors : bool, default=True
        Whether each is estimated in the window, or over the whole map.
    priors : array-like of shape (n_classes,), default=None
        Given priors, in the order of the sorted labels. They override `local_priors`.
    shrinkage : float or None, default=None
        From 0 to 1: how far covariances move toward a multiple of the identity.
    {window_parameters}
    criterion : {"cv", "place_cv", "log_loss", "accuracy"}, default="cv"
        The automatic bandwidth has the best leave-one-out log loss ("cv") or accuracy.
        "place_cv" leaves out all rows at a place together.

    Attributes
    ----------
    {classes_attribute}
    priors_ : ndarray of shape (n_samples, n_classes)
        The priors at the training rows.
    {bandwidth_attribute}

    Examples
    --------
    >>> from sklearn_gw import GWDA
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWDA(bandwidth=80).fit(georgia.data, georgia.target > 10, coords=georgia.coords)
    >>> model.predict(georgia.data[:2], coords=georgia.coords[:2]).tolist()
    [False, False]
    """

    criterion: str = parameter("cv", {"cv", "place_cv", "log_loss", "accuracy"})
    discriminant: str = parameter("linear", {"linear", "quadratic"})
    local_means: bool = parameter(True, "boolean")
    local_covariances: bool = parameter(True, "boolean")
    local_priors: bool = parameter(True, "boolean")
    priors: Data = parameter(None, "array-like", None)
    shrinkage: float | None = parameter(None, SHARE, None)
    _row_arrays = (*BaseGW._row_arrays, "_labels")

    def _accept(self, rows: Rows) -> None:
        self._labels = self._keep_classes(rows.y)
        self._sample_weight /= self._sample_weight[self._sample_weight > 0].mean()

    def _fixed_priors(self) -> Array | None:
        if self._params.priors is None:
            totals = np.bincount(self._labels, self._sample_weight)
            return None if self._params.local_priors else totals / totals.sum()
        priors = np.asarray(self._params.priors, dtype=float)
        is_valid = (priors >= 0).all() and 0 < priors.sum() < np.inf
        if priors.shape != self.classes_.shape or not is_valid:
            labels = self.classes_.tolist()
            raise ValueError(f"priors must hold one non-negative number for each of {labels}.")
        return priors / priors.sum()

    @transient
    def _whitening(self) -> Whitening:
        return Whitening.of(self._X, self._sample_weight)

    @transient
    def _rows(self) -> Arrays:
        z = np.column_stack([np.ones(len(self._X)), self._whitening(self._X)])
        return {"z": z * np.sqrt(self._sample_weight)[:, None], "labels": self._labels}

    @transient
    def _rule(self) -> Discriminant:
        by_class = (self._rows["z"][self._labels == k] for k in range(len(self.classes_)))
        return Discriminant(
            self._whitening,
            np.array([z.T @ z for z in by_class]),
            self._params.discriminant == "quadratic",
            self._params.local_means,
            self._params.local_covariances,
            self._fixed_priors(),
            self._params.shrinkage or 0.0,
        )

    def _request(
        self, function: Callable[..., Arrays], X: Array | None, at: Array | None, **places: Array
    ) -> Request:
        places |= {} if X is None else {"x": self._whitening(X)}
        return Request(function, self._rows, places, at, footprint=self._rule.overall.size)

    def _assessment(self) -> Request:
        own = {"label": self._labels, "weight": self._sample_weight / self._sample_weight.mean()}
        return self._request(self._rule.assess, self._X, None, **own)

    def _objective(self) -> Objective:
        loss = "error" if self._params.criterion == "accuracy" else "loss"
        return Objective(
            self._search_engine().searcher(self._assessment()),
            lambda terms: float(terms[loss].mean()),
            self._X.shape[1] + len(self.classes_) + 2,
            cost=4,
        )

    def _classify(self, X: Array | None, at: Array | None) -> Arrays:
        local = self._map(self._request(self._rule.classify, X, at))
        warn_of(
            local["fallback"],
            "windows have an absent or tiny class, or a singular covariance, and lean on the "
            "global estimates; see the 'fallback' column of local_results. A wider bandwidth "
            "leaves fewer.",
        )
        return local

    def _calibrate(self) -> None:
        self._training = self._classify(self._X, None)
        self.priors_ = self._training["priors"]

    def _decide(self, query: Rows) -> Array:
        return decision_scores(self._classify(query.features, query.places.coords)["scores"])

    def _probabilities(self, query: Rows) -> Array:
        scores = self._classify(query.features, query.places.coords)["scores"]
        return np.exp(log_probabilities(scores))

    def _columns(self, at: Array | None) -> dict[str, Any]:
        local = self._training if at is None else self._classify(None, at)
        # With no features to go by, a place's probabilities are its priors.
        shares = np.exp(log_probabilities(local["scores"])) if at is None else local["priors"]
        priors = named_columns(self.classes_, prior=local["priors"])
        return self._class_columns(shares) | priors | {"fallback": local["fallback"]}

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Discriminant"] = self._params.discriminant
        fits = {}
        for name, bandwidth in [("global", np.inf), ("local", self.bandwidth_)]:
            terms = self._engine().map(self._assessment(), bandwidth)
            fits[name] = {"Log loss": terms["loss"].mean(), "Accuracy": 1 - terms["error"].mean()}
        summary.tables["Leave-one-out fit"] = pd.DataFrame(fits)
        summary.tables["Priors"] = five_numbers(self.priors_, list(map(str, self.classes_)))
