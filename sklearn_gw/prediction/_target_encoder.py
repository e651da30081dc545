"""The neighbourhood's targets, as features for any model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._engine.engine import Engine, Request
from .._engine.run.results import concatenated
from .._engine.run.task import take_rows
from .._engine.search import Objective, total_loss
from .._engine.space.ordering import group_ids
from .._estimator.declaration import parameter, public_estimator, transient
from .._estimator.summary import Summary, five_numbers
from .._estimator.transformer import BaseGWTransformer
from .._inputs.parameters import unique_names
from .._inputs.schema import Given, Roles, Rows
from .._inputs.vectors import set_aside
from .._process.kriging.trend import Features
from .._typing import Array, Arrays, Data
from .._warnings import one_warning
from ._solvers.encoding import N_FOLDS, LocalTargets

_RESULTS = ("prediction", "level", "spread")
_MOST_CLASSES = 20


@public_estimator
class GWTargetEncoder(BaseGWTransformer):
    """Describe the target around each place: a local prediction, level and spread at each scale.

    As in scikit-learn's ``TargetEncoder``, `fit_transform` keeps each row's own target from it,
    and ``fit(X, y).transform(X)`` does not. Read more in :doc:`/models/encoder`.

    Parameters
    ----------
    bandwidth : float or "auto", default=40
        The middle scale: a number or share of neighbours if `adaptive`, otherwise a distance.
        "auto" minimises the local prediction's cross-validated error.
    scales : list of float, default=(0.25, 1, 4)
        The windows, as multiples of the rows in the middle one.
    target_type : {"auto", "continuous", "binary", "multiclass"}, default="auto"
        With classes, each one's share is described; of two, the second's. "auto" takes labels
        and up to 20 distinct whole numbers for classes.
    passthrough : bool, default=False
        Whether the output starts with the features themselves.
    {other_window_parameters}
    {cv_criterion}

    Attributes
    ----------
    {bandwidth_attribute}
    bandwidths_ : list
        Each scale's bandwidth.
    target_type_ : str
        The kind of target.
    classes_ : ndarray or None
        The labels, if it has classes.

    Examples
    --------
    >>> from sklearn_gw import GWTargetEncoder
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> encoder = GWTargetEncoder(scales=[1])
    >>> encoder.fit_transform(georgia.data, georgia.target, coords=georgia.coords).shape
    (159, 3)
    >>> encoder.get_feature_names_out().tolist()
    ['local_prediction_x1', 'local_level_x1', 'local_spread_x1']
    """

    bandwidth: float | str = 40
    scales: Data = parameter((0.25, 1, 4), "array-like")
    target_type: str = parameter("auto", {"auto", "continuous", "binary", "multiclass"})
    passthrough: bool = parameter(False, "boolean")
    _row_arrays = (*BaseGWTransformer._row_arrays, "_y")

    def fit_transform(
        self, X: Data, y: Data = None, coords: Data = None, sample_weight: Data = None
    ) -> Any:
        """Fit, and describe each training row's place without the row's own target.

        Parameters
        ----------
        {fit_parameters}

        Returns
        -------
        transformed : ndarray of shape (n_samples, n_outputs)
            As for `transform`.
        """
        with one_warning():
            rows = self.fit(X, y, coords, sample_weight)._read(Given(X, coords))
            output = self._output(rows.features, self._encode(None, None))
            return self._with_coord_columns(output, rows)

    def _roles(self) -> Roles:
        target = "numbers" if self._params.target_type == "continuous" else "either"
        return replace(super()._roles(), target=target)

    def _accept(self, rows: Rows) -> None:
        scales = np.asarray(self._params.scales, dtype=float)
        if scales.ndim != 1 or not len(scales) or not (np.isfinite(scales) & (scales > 0)).all():
            raise ValueError(f"scales must list positive numbers; got {self._params.scales!r}.")
        labels, kind = np.unique(rows.y[rows.weight > 0]), self._params.target_type
        if kind == "auto" and labels.dtype.kind in "fiu":
            are_classes = len(labels) <= _MOST_CLASSES and (labels == labels.round()).all()
            kind = kind if are_classes else "continuous"
        if kind == "continuous":
            self.classes_, self._y = None, set_aside(rows.y.astype(float), rows.weight)[0][:, None]
        else:
            self.classes_, kind = labels, "binary" if len(labels) <= 2 else "multiclass"
            described = labels[-1:] if kind == "binary" else labels
            self._y = (rows.y[:, None] == described).astype(float)
        self.target_type_ = kind

    @transient
    def _features(self) -> Features:
        return Features.of(self._X[self._precision > 0])

    @transient
    def _rows(self) -> Arrays:
        # Rows that only their targets tell apart share a fold, or copies would reveal each other.
        by_place = self._params.criterion == "place_cv"
        groups = self._sites.place_ids if by_place else group_ids(self._coords, self._X)
        z = np.column_stack([np.ones(len(groups)), self._features.squashed(self._X), self._y])
        folds = self._assign_folds(groups, N_FOLDS)
        return {"z": z * np.sqrt(self._precision)[:, None], "fold": folds}

    @transient
    def _targets(self) -> LocalTargets:
        rows, peak = self._rows, self._engine().kernel.peak
        return LocalTargets.of(rows["z"], rows["fold"], self._X.shape[1], peak)

    def _request(
        self, function: Any, X: Array | None, at: Array | None, **places: Array
    ) -> Request:
        if at is None:
            places |= {"own_x": self._features.squashed(self._X), "own_fold": self._rows["fold"]}
        else:
            x = np.zeros((len(at), self._X.shape[1])) if X is None else self._features.squashed(X)
            places |= {"own_x": x, "own_fold": np.full(len(at), N_FOLDS)}
        return Request(function, {"z": self._rows["z"]}, places, at, share=False)

    def _out_of_fold(
        self,
        engine: Engine,
        request: Request,
        bandwidths: Sequence[float],
        subset: Array | None = None,
    ) -> list[Arrays]:
        """Windows are cut from the other folds, so that they are as full as a new place's."""
        rows, folds = np.arange(len(self._y)) if subset is None else subset, self._rows["fold"]
        own_folds, parts = folds[rows], []
        for fold in np.unique(own_folds):
            others = (folds != fold) & (folds < N_FOLDS)
            # Where all rows are one fold, there is nothing to tell them but the prior.
            own = request if others.any() else request._replace(rows={"z": 0 * self._rows["z"]})
            sites = engine.sites.counting(others) if others.any() else engine.sites
            some = own._replace(subset=rows[own_folds == fold])
            parts.append(replace(engine, sites=sites).sweep(some, bandwidths))
        back = np.argsort(np.argsort(own_folds, kind="stable"))
        return [take_rows(concatenated(by_fold), back) for by_fold in zip(*parts, strict=True)]

    def _objective(self) -> Objective:
        own = {"own_y": self._y, "own_weight": self._precision}
        request = self._request(self._targets.assess, None, None, **own)
        terms = partial(self._out_of_fold, self._search_engine(), request)
        return Objective(terms, total_loss(len(self._y)), 4, exhaustive_rows=0, tolerance=0.1)

    def _calibrate(self) -> None:
        scales = np.asarray(self._params.scales, dtype=float)
        if self._params.adaptive and self.bandwidth_ < np.inf:
            self.bandwidths_ = [max(round(self.bandwidth_ * scale), 2) for scale in scales]
        else:
            self.bandwidths_ = (self.bandwidth_ * np.sqrt(scales)).tolist()

    def _encode(self, X: Array | None, at: Array | None) -> Array:
        request = self._request(self._targets.describe, X, at)
        sweep = partial(self._out_of_fold, self._engine()) if at is None else self._engine().sweep
        by_scale = sweep(request, self.bandwidths_)
        return np.hstack([local[name] for local in by_scale for name in _RESULTS])

    def _output(self, features: Array, encoded: Array) -> Array:
        return np.hstack([features, encoded]) if self._params.passthrough else encoded

    def _transform(self, query: Rows) -> Array:
        return self._output(query.features, self._encode(query.features, query.places.coords))

    def _encoded_names(self) -> list[str]:
        classes: Any = self.classes_
        labels = [f"_{c}" for c in classes] if self.target_type_ == "multiclass" else [""]
        parts = product(self._params.scales, _RESULTS, labels)
        return unique_names([f"local_{name}_x{scale:g}{label}" for scale, name, label in parts])

    def _output_names(self, features: list[str]) -> list[str]:
        return unique_names([*features * bool(self._params.passthrough), *self._encoded_names()])

    def _columns(self, at: Array | None) -> dict[str, Any]:
        table = self._encode(self._X, self._coords) if at is None else self._encode(None, at)
        return dict(zip(self._encoded_names(), table.T, strict=True))

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Target"] = self.target_type_
        mean = np.average(self._y, axis=0, weights=self._precision)
        spread = np.sqrt(np.average(np.square(self._y - mean), axis=0, weights=self._precision))
        overall = np.tile(np.r_[mean, mean, spread], len(self.bandwidths_))
        table = five_numbers(self._encode(None, None), self._encoded_names(), overall)
        summary.tables["Encodings of the training rows"] = table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
