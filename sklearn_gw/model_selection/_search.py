"""Bandwidth search in the manner of GridSearchCV."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._estimator.declaration import documented, published_in
from .._estimator.summary import Summary
from .._typing import Array, Data
from .._views import routing
from .._views.models import ModelView
from .._views.routing import Metadata
from .._views.steps import gw_steps, steps_of
from .._warnings import held_warnings, one_warning, warn
from ._folds import cross_score, make_folds, means_and_spreads, score

Params = dict[str, Any]
_REQUESTS = {"coords": True, "exposure": True, "offset": True}


def _delegated(name: str) -> Callable[..., Any]:
    def method(self: "BandwidthSearchCV", X: Data, coords: Data = None, **options: Any) -> Any:
        known = {key: options.pop(key, None) for key in ("exposure", "offset")}
        metadata = {"coords": coords} | known
        return routing.call(self._refitted(), name, X, metadata=metadata, **options)

    method.__name__ = name
    method.__doc__ = f"Call ``{name}`` of the best estimator, passing ``coords`` and the rest on."
    return available_if(lambda self: hasattr(steps_of(self.estimator)[-1], name))(method)


@published_in("sklearn_gw")
@documented
@dataclass(eq=False, repr=False)
class BandwidthSearchCV(MetaEstimatorMixin, BaseEstimator):
    """Search the bandwidth, and perhaps other parameters, of a GW estimator.

    It needs no metadata routing to pass ``coords`` through a Pipeline. Read more in
    :doc:`/bandwidth`.

    Parameters
    ----------
    estimator : estimator
        A GW estimator, or a Pipeline or other wrapper that holds one at any depth. The last GW
        step's bandwidth is searched.
    bandwidths : list of float, default=None
        The candidates. By default they are chosen from the data.
    param_grid : dict or list of dicts, default=None
        Other parameters to search jointly, as for GridSearchCV.
    criterion : str, default=None
        What is minimised when `cv` is None; by default the estimator's own criterion.
    cv : int, splitter or None, default=None
        None compares the criterion, which needs no refits. Otherwise held-out scores.
    scoring : str or callable, default=None
        The held-out score; by default the estimator's ``score``.
    refit : bool, default=True
        Whether to fit the best candidate to all rows.
    n_jobs : int, default=None
        Number of workers, as in joblib.
    verbose : int, default=0
        Whether to show progress on stderr.

    Attributes
    ----------
    best_bandwidth_ : int or float
        The best bandwidth.
    best_params_ : dict
        The best parameters, the bandwidth among them.
    best_score_ : float
        With ``cv=None`` the criterion, where lower is better; otherwise the mean held-out
        score, where higher is better.
    best_estimator_ : estimator
        The best candidate, if `refit`.
    best_index_ : int
        Its position in `cv_results_`.
    cv_results_ : dict of ndarray
        ``params``, ``bandwidth``, ``param_<name>``, ``mean_test_score`` and ``rank_test_score``
        for each candidate; with `cv`, also each split's score and the times.

    Examples
    --------
    >>> from sklearn_gw import BandwidthSearchCV, GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> search = BandwidthSearchCV(GWRRegressor(), [60, 90, 120])
    >>> search.fit(georgia.data, georgia.target, coords=georgia.coords).best_bandwidth_
    90
    """

    __metadata_request__fit = _REQUESTS | {"groups": True}
    __metadata_request__predict = _REQUESTS
    __metadata_request__score = _REQUESTS
    __metadata_request__predict_proba = {"coords": True}
    __metadata_request__predict_log_proba = {"coords": True}
    __metadata_request__decision_function = {"coords": True}
    __metadata_request__transform = {"coords": True}
    __metadata_request__inverse_transform = {"coords": True}

    estimator: Any
    bandwidths: Data = None
    _: KW_ONLY
    param_grid: Data = None
    criterion: str | None = None
    cv: Data = None
    scoring: Data = None
    refit: bool = True
    n_jobs: int | None = None
    verbose: int = 0

    def fit(
        self,
        X: Data,
        y: Data = None,
        coords: Data = None,
        sample_weight: Data = None,
        groups: Data = None,
        exposure: Data = None,
        offset: Data = None,
    ) -> Self:
        """Compare the candidates, and refit the best.

        Parameters
        ----------
        {fit_parameters}
        groups : array-like of shape (n_samples,), default=None
            For a splitter that takes groups.
        exposure, offset : array-like of shape (n_samples,), default=None
            For an estimator that takes them.

        Returns
        -------
        self : object
            The fitted search.
        """
        metadata = {"coords": coords, "sample_weight": sample_weight}
        self._search(X, y, metadata | {"exposure": exposure, "offset": offset}, groups, routing.fit)
        return self

    def _search(
        self, X: Data, y: Data, metadata: Metadata, groups: Data, refit: Callable[..., Any]
    ) -> Any:
        """The result is that of ``refit`` for the best candidate."""
        self._check_parameters()
        routing.require_used(self.estimator, metadata)
        with one_warning():
            if self.cv is None:
                candidates, results = self._by_criterion(X, y, metadata)
            else:
                candidates, results = self._by_folds(X, y, metadata, groups)
            losses = results["mean_test_score"] * (1 if self.cv is None else -1)
            losses = np.where(np.isnan(losses), np.inf, losses)
            best = self._choose(candidates, losses)
            if self.refit:
                result = refit(estimator := self._configured(candidates[best]), X, y, metadata)
                self.best_estimator_ = estimator
            else:
                result = self.__dict__.pop("best_estimator_", None)
        self.best_index_, self.best_params_ = best, candidates[best]
        self.best_bandwidth_ = candidates[best][self._key]
        self.best_score_ = float(results["mean_test_score"][best])
        results["rank_test_score"] = rankdata(losses, method="min").astype(int)
        self.cv_results_ = self._parameter_columns(candidates) | results
        return result

    predict = _delegated("predict")
    predict_interval = _delegated("predict_interval")
    predict_proba = _delegated("predict_proba")
    predict_log_proba = _delegated("predict_log_proba")
    decision_function = _delegated("decision_function")
    transform = _delegated("transform")

    @available_if(lambda self: hasattr(self.estimator, "inverse_transform"))
    def inverse_transform(self, X: Data, coords: Data = None) -> Array:
        """Call ``inverse_transform`` of the best estimator, passing ``coords`` on."""
        for step in reversed(steps_of(self._refitted())):
            X = routing.call(step, "inverse_transform", X, metadata={"coords": coords})
        return X

    @available_if(lambda self: hasattr(self.estimator, "transform"))
    def fit_transform(self, X: Data, y: Data = None, coords: Data = None, **metadata: Data) -> Any:
        """Search, and return the best estimator's own ``fit_transform``."""
        groups = metadata.pop("groups", None)
        output = self._search(X, y, metadata | {"coords": coords}, groups, routing.fit_transform)
        self._refitted()
        return output

    @available_if(lambda self: hasattr(self.estimator, "set_output"))
    def set_output(self, *, transform: str | None = None) -> Self:
        """Set the container of the estimator's output, as for any transformer."""
        for estimator in self.estimator, getattr(self, "best_estimator_", self.estimator):
            estimator.set_output(transform=transform)
        return self

    @available_if(lambda self: hasattr(self.estimator, "get_feature_names_out"))
    def get_feature_names_out(self, input_features: Data = None) -> Array:
        """Return the best estimator's output names."""
        return self._refitted().get_feature_names_out(input_features)

    def score(
        self,
        X: Data,
        y: Data = None,
        coords: Data = None,
        sample_weight: Data = None,
        **metadata: Data,
    ) -> float:
        """Score the best estimator by `scoring`, or by its own ``score``."""
        metadata |= {"coords": coords, "sample_weight": sample_weight}
        return score(self._refitted(), X, y, metadata, self.scoring)

    def local_results(self, coords: Data = None, **options: Any) -> pd.DataFrame:
        """Return the local results of the best estimator's GW step."""
        model = ModelView.of(self._refitted(), "local_results")
        return model.estimator.local_results(coords, **options)

    def summary(self) -> Summary:
        """Return the summary of the best estimator's GW step."""
        return ModelView.of(self._refitted(), "summary").estimator.summary()

    @property
    def classes_(self) -> Array:
        """The best estimator's class labels."""
        return self.best_estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        """The number of columns that the best estimator saw."""
        return self.best_estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of those columns."""
        return self.best_estimator_.feature_names_in_

    def __sklearn_tags__(self) -> Tags:
        return deepcopy(get_tags(self.estimator))

    @property
    def _key(self) -> str:
        return _gw_step(self.estimator)[0] + "bandwidth"

    def _refitted(self) -> Any:
        check_is_fitted(self, "best_params_")
        if not hasattr(self, "best_estimator_"):
            raise AttributeError("This search kept no estimator. Fit it with refit=True.")
        return self.best_estimator_

    def _check_parameters(self) -> None:
        if self.cv is None and self.scoring is not None:
            raise ValueError(
                "scoring is for held-out scores. Set cv, such as cv=5, or use criterion."
            )
        if self.cv is not None and self.criterion is not None:
            raise ValueError("criterion is for cv=None. With folds, choose the score with scoring.")
        given = self.bandwidths
        if given is not None and (np.isscalar(given) or not len(given)):
            raise ValueError(f"bandwidths must be None or a list of bandwidths; got {given!r}.")
        if any(self._key in params for params in self._grid()):
            raise ValueError(f"param_grid has {self._key!r}. Pass those values as bandwidths.")
        criteria = {p.get(self._key.removesuffix("bandwidth") + "criterion") for p in self._grid()}
        if self.cv is None and len(criteria) > 1:
            raise ValueError("Different criteria cannot be compared. Set cv, or choose one.")

    def _grid(self) -> list[Params]:
        return list(ParameterGrid(self.param_grid or {}))

    def _configured(self, params: Params) -> Any:
        estimator = clone(self.estimator).set_params(**clone(params, safe=False))
        if self.criterion is not None:
            _gw_step(estimator)[1].set_params(criterion=self.criterion)
        return estimator

    def _probed(self, params: Params, X: Data, y: Data, metadata: Metadata) -> ModelView:
        estimator = self._configured(params)
        prefix, step = _gw_step(estimator)
        n_jobs, verbose = self.n_jobs or step.n_jobs, self.verbose or step.verbose
        routing.configure(step, n_jobs=n_jobs, verbose=verbose)
        return routing.probed(estimator, prefix, X, y, metadata)

    def _by_criterion(self, X: Data, y: Data, metadata: Metadata) -> tuple[list[Params], Params]:
        candidates, scores = [], []
        for params in self._grid():
            with held_warnings():
                scored = self._probed(params, X, y, metadata).score_bandwidths(self.bandwidths)
            candidates += [params | {self._key: bandwidth} for bandwidth, _ in scored]
            scores += [value for _, value in scored]
        return candidates, {"mean_test_score": np.array(scores)}

    def _by_folds(
        self, X: Data, y: Data, metadata: Metadata, groups: Data
    ) -> tuple[list[Params], Params]:
        folds = make_folds(self.cv, X, y, groups, metadata, is_classifier(self.estimator))

        def evaluate(candidates: list[Params]) -> Params:
            trials = [(self._configured(params), X, metadata) for params in candidates]
            return cross_score(trials, y, folds, {"score": self.scoring}, self.n_jobs, self.verbose)

        candidates, closer = [], []
        for params in self._grid():
            for bandwidth, around in self._ladder(params, X, y, metadata):
                candidates.append(params | {self._key: bandwidth})
                closer.append([params | {self._key: b} for b in around])
        results = evaluate(candidates)
        leader = np.nan_to_num(results["test_score"].mean(axis=1), nan=-np.inf).argmax()
        if closer[leader]:
            more = evaluate(closer[leader])
            results = {name: np.vstack([values, more[name]]) for name, values in results.items()}
        splits = {f"split{k}_test_score": s for k, s in enumerate(results["test_score"].T)}
        return candidates + closer[leader], splits | means_and_spreads(results)

    def _ladder(self, params: Params, X: Data, y: Data, metadata: Metadata) -> list[Any]:
        """The bandwidths to try first, each with those to try next if it leads."""
        if self.bandwidths is not None:
            return [(bandwidth, []) for bandwidth in self.bandwidths]
        step = self._probed(params, X, y, metadata)
        return list(step.ladder(1.8, step.features.shape[1] + 3).items())

    def _choose(self, candidates: list[Params], losses: Array) -> int:
        if not np.isfinite(losses).any():
            raise ValueError("No candidate has a finite score. Try wider bandwidths or more rows.")
        widths = _widths([params[self._key] for params in candidates])
        best = int(np.lexsort((-widths, losses))[0])
        if widths[best] == widths.min() < widths.max():
            warn(f"The best bandwidth, {widths[best]:g}, is the smallest one tried.")
        return best

    def _parameter_columns(self, candidates: list[Params]) -> Params:
        names = dict.fromkeys(name for params in candidates for name in params)
        columns = {
            f"param_{name}": np.fromiter((params.get(name) for params in candidates), dtype=object)
            for name in names
        }
        return {"params": candidates, "bandwidth": _widths(columns[f"param_{self._key}"])} | columns


def _widths(bandwidths: Data) -> Array:
    """Bandwidths as numbers; NaN for "auto" and for a list with one for each term."""
    return np.array([b if np.isscalar(b) and b != "auto" else np.nan for b in bandwidths], float)


def _gw_step(estimator: Any) -> tuple[str, Any]:
    if not (steps := gw_steps(estimator)):
        raise TypeError(
            "estimator must be a sklearn_gw estimator, or a wrapper or Pipeline that holds one; "
            f"got {estimator!r}."
        )
    return steps.popitem()
