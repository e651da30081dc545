"""Geographically weighted summary statistics."""

from functools import partial
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._engine.engine import Request
from .._engine.search import Objective
from .._engine.windows import Windows
from .._estimator.declaration import parameter, public_estimator, transient
from .._estimator.summary import Summary, five_numbers
from .._estimator.transformer import BaseGWTransformer, warn_if_empty
from .._inputs.parameters import unique_names
from .._inputs.schema import Rows
from .._solvers.statistics import (
    MOMENT_STATISTICS,
    ORDER_STATISTICS,
    PAIR_STATISTICS,
    describe,
    mean_and_leverage,
    mean_error,
    median_error,
)
from .._typing import Array, Arrays, Data
from .._warnings import Figure, warn

_STATISTICS = (*MOMENT_STATISTICS, *PAIR_STATISTICS, *ORDER_STATISTICS)


@public_estimator
class GWSummaryStatistics(BaseGWTransformer):
    """Weighted means, spreads, quantiles and correlations around each place.

    `transform` describes the training rows around each given place, so it also serves as
    spatial feature engineering. Read more in :doc:`/models/statistics`.

    Parameters
    ----------
    statistics : str, float or list of them, default=("mean", "std")
        Any of "mean", "std", "variance", "skewness", "cv" (coefficient of variation), "sem"
        (standard error of the mean), "standardized_difference", "covariance", "correlation",
        "spearman", "median", "iqr" and "quantile_imbalance"; or "all". A number from 0 to 1
        is that quantile.
    {window_parameters}
    criterion : {"cv", "place_cv"}, default="cv"
        The automatic bandwidth minimises the leave-one-out squared error of the means, with
        each feature in units of its spread. If `statistics` has a quantile and not the mean,
        it minimises the absolute error of the medians. "place_cv" leaves out all rows at a
        place together.

    Attributes
    ----------
    statistics_ : ndarray of shape (n_samples, n_outputs)
        The statistics at the training rows.
    {bandwidth_attribute}

    Examples
    --------
    >>> from sklearn_gw import GWSummaryStatistics
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWSummaryStatistics(statistics=["mean", 0.9], bandwidth=30)
    >>> list(model.fit(georgia.data[["PctPov"]], coords=georgia.coords).local_results())
    ['mean_PctPov', 'quantile_0.9_PctPov']
    """

    statistics: Data = parameter(("mean", "std"), "array-like", str, Real)
    _surface_name = "table"

    def _accept(self, rows: Rows) -> None:
        super()._accept(rows)
        given = self._params.statistics
        listed: list[Any] = [given] if np.isscalar(given) else list(given)
        wanted = [s for each in listed for s in (_STATISTICS if each == "all" else [each])]
        for statistic in wanted:
            is_quantile = isinstance(statistic, Real) and 0 <= float(statistic) <= 1
            if statistic not in _STATISTICS and not is_quantile:
                raise ValueError(
                    f"statistics has {statistic!r}. Choose from {_STATISTICS}, or give a quantile "
                    "as a number from 0 to 1."
                )
        plain = [str(s) if isinstance(s, str) else float(s) for s in wanted]
        self._statistics = list(dict.fromkeys(plain))
        if not self._names:
            raise ValueError(
                "statistics gives no column. List one; a correlation needs 2 features."
            )
        self._centre = np.average(self._X, axis=0, weights=self._sample_weight)
        self._noise = np.zeros(self._X.shape[1])

    @property
    def _names(self) -> list[str]:
        return self._output_names(self._schema.feature_names)

    @property
    def _rows(self) -> Arrays:
        return {"x": self._X, "weight": self._sample_weight}

    @property
    def _sorts(self) -> bool:
        return any(s not in (*MOMENT_STATISTICS, *PAIR_STATISTICS) for s in self._statistics)

    def _objective(self) -> Objective:
        by_median = self._sorts and "mean" not in self._statistics
        centred, weight = self._X - self._centre, self._sample_weight
        spread = np.sqrt(np.average(np.square(centred), axis=0, weights=weight))
        x = centred / np.where(spread > 0, spread, 1.0)
        if by_median:
            x -= np.quantile(x, 0.5, axis=0, weights=weight, method="inverted_cdf")
        request = Request(
            median_error if by_median else mean_error,
            {"x": x, "weight": weight},
            {"own_x": x, "own_weight": weight / weight.mean()},
            leave_out=by_median,
            depth=1 + by_median * x.shape[1],
        )
        return self._loss_objective(request, 3, cost=1 + 4 * by_median * x.shape[1])

    def _calibrate(self) -> None:
        if {"sem", "standardized_difference"} & set(self._statistics):
            self._noise = self._variance_about_local_means()
        self.statistics_ = self._describe(None)

    def _variance_about_local_means(self) -> Array:
        centred, weight = self._X - self._centre, self._sample_weight
        local = self._map(Request(mean_and_leverage, {"x": centred, "weight": weight}))
        spare = np.count_nonzero(weight) - weight @ local["leverage"]
        squares = np.average(np.square(centred - local["mean"]), 0, weight)
        return squares * np.count_nonzero(weight) / (spare if spare > 1e-9 else np.nan)

    def _surface_request(self) -> Request:
        function = partial(describe, self._statistics, self._centre, self._noise)
        sorts = self._sorts or "spearman" in self._statistics
        return Request(function, self._rows, depth=1 + sorts * self._X.shape[1])

    @transient
    def _overall(self) -> Array:
        everything = Windows.over_all(len(self._X))
        return self._surface_request().function(everything, **self._rows)["table"][0]

    def _describe(self, at: Array | None) -> Array:
        local = self._map(self._surface_request()._replace(at=at))
        table, empty = local["table"], local["empty"]
        if empty.any():
            warn_if_empty(empty)
            table[empty] = self._overall
        if (undefined := np.isnan(table)).any():
            names = np.array(self._names)[undefined.any(axis=0)]
            warn(
                Figure(f"In {undefined.any(axis=1).sum():,}", "In some"),
                " windows a zero spread or mean leaves these "
                f"undefined, and they are set to 0: {', '.join(names)}. Use a wider bandwidth.",
            )
        return np.where(undefined, 0.0, table)

    def _transform(self, query: Rows) -> Array:
        return self._describe(query.places.coords)

    def _output_names(self, features: list[str]) -> list[str]:
        pairs = [f"{a}_{b}" for a, b in combinations(features, 2)]
        prefixes = {s: s if isinstance(s, str) else f"quantile_{s:g}" for s in self._statistics}
        names = {s: pairs if s in PAIR_STATISTICS else features for s in prefixes}
        return unique_names([f"{prefixes[s]}_{name}" for s in prefixes for name in names[s]])

    def _columns(self, at: Array | None) -> dict[str, Any]:
        table = self.statistics_ if at is None else self._describe(at)
        return dict(zip(self._names, table.T, strict=True))

    def _surfaces(self) -> pd.DataFrame:
        return pd.DataFrame(self.statistics_, columns=self._names)

    def _add_to_summary(self, summary: Summary) -> None:
        summary.tables["Statistics"] = five_numbers(self.statistics_, self._names, self._overall)
