"""The geographically weighted variogram."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_scalar

from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary, five_numbers, format_number
from .._inputs.parameters import resolve_bandwidth
from .._inputs.vectors import as_vector, require_aligned
from .._typing import Array, Data, KernelLike, MetricLike
from .._views.models import ModelView
from .._views.neighbourhoods import Neighbourhoods
from .._warnings import one_warning, warn_of


@published_in("sklearn_gw.diagnostics")
@dataclass(repr=False, eq=False)
class LocalVariogram(Report):
    """The result of :func:`local_variogram`.

    Attributes
    ----------
    semivariance : DataFrame
        A row for each place, and a column for each lag, named by its middle. NaN where a window
        has no pair at that lag.
    n_pairs : DataFrame
        The kernel-weighted numbers of pairs behind those.
    overall : Series
        The variogram of the whole map.
    edges : ndarray
        The distances between the lags.
    """

    semivariance: pd.DataFrame
    n_pairs: pd.DataFrame
    overall: pd.Series
    edges: Array

    def _summary(self) -> Summary:
        lags = list(map(format_number, self.overall.index))
        table = five_numbers(self.semivariance.to_numpy(), lags, self.overall.to_numpy())
        return Summary("Local variogram", {}, {"Semivariance by lag": table})


def local_variogram(
    values: Any,
    coords: Data = None,
    *,
    bandwidth: float = 0.25,
    lags: Data = 8,
    query: Data = None,
    adaptive: bool = True,
    kernel: KernelLike = "bisquare",
    metric: MetricLike = "auto",
    metric_params: dict[str, Any] | None = None,
    n_jobs: int | None = None,
) -> LocalVariogram:
    """Measure, around each place, how unlike two rows are at each distance.

    The semivariance is half the mean squared difference of pairs. A pair weighs the mean of its
    two rows' kernel weights.

    Parameters
    ----------
    values : array-like of shape (n_samples,), or estimator
        A variable, or a fitted GW regression for its residuals, places and metric.
    coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame, default=None
        Where a variable's rows are.
    bandwidth : float, default=0.25
        As for the estimators, but not "auto": by default a quarter of the rows.
    lags : int or array-like, default=8
        The edges of the distance classes, or how many equal ones reach to a typical window's
        radius, and to at most 1,000 neighbours.
    query : array-like of shape (n_places, n_axes), GeoSeries or GeoDataFrame, default=None
        The windows' centres; by default the rows themselves.
    adaptive, kernel, metric, metric_params, n_jobs : object
        As for :class:`~sklearn_gw.GWRRegressor`.

    Returns
    -------
    variogram : LocalVariogram
        For :func:`~sklearn_gw.plotting.plot_variogram`, or to map.

    Examples
    --------
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import local_variogram
    >>> georgia = load_georgia()
    >>> local_variogram(georgia.target, georgia.coords, lags=3).semivariance.shape
    (159, 3)
    """
    with one_warning():
        if hasattr(values, "fit"):
            z, around, index = _residuals(values)
        else:
            if coords is None:
                raise ValueError("The variogram of a variable needs its coords.")
            require_aligned(values=values, coords=coords)
            around, rows = Neighbourhoods.around(coords, metric, metric_params)
            z, index = as_vector(values, "values", len(rows.coords)), rows.index
        places = None if query is None else around.read(query)
        around = around.with_windows(kernel, adaptive, n_jobs)
        bandwidth = resolve_bandwidth(bandwidth, adaptive, around.n_counted)
        edges = _edges(lags, around, bandwidth, adaptive)
        by_row = around.pair_sums(z, edges)
        sums = around.sums(by_row, bandwidth, None if places is None else places.coords)
        squares, counts = np.split(sums, 2, axis=1)
        message = "windows have no pair at some lag, which is NaN. Use wider lags."
        warn_of((counts == 0).any(axis=1), message)
    middles = pd.Index((edges[1:] + edges[:-1]) / 2, name="lag")
    index = index if places is None else places.index
    all_squares, all_counts = np.split(by_row.sum(axis=0), 2)
    return LocalVariogram(
        pd.DataFrame(squares / np.where(counts > 0, counts, np.nan), index, middles),
        pd.DataFrame(counts / 2, index, middles),
        pd.Series(all_squares / np.where(all_counts > 0, all_counts, np.nan), middles),
        edges,
    )


def _residuals(fitted: Any) -> tuple[Array, Neighbourhoods, pd.Index | None]:
    needs = "a variable, or a fitted GW regression"
    model = ModelView.of(fitted, "local_variogram", needs)
    if "residual" not in (table := model.table()):
        raise TypeError(f"local_variogram needs {needs}; got {model.name}.")
    residual = np.where(model.weight > 0, table["residual"], 0.0)
    return residual, model.neighbourhoods, model.index


def _edges(lags: Data, around: Neighbourhoods, bandwidth: float, adaptive: bool) -> Array:
    if isinstance(lags, Integral):
        check_scalar(lags, "lags", Integral, min_val=1)
        count = min(bandwidth if adaptive else np.inf, 1000, around.n_counted // 2 + 1)
        reach = min(around.typical_radius(int(count)), np.inf if adaptive else bandwidth)
        return np.linspace(0, reach, int(lags) + 1)
    edges = np.asarray(lags, dtype=float)
    if edges.ndim != 1 or not (np.diff(edges) > 0).all() or not 0 <= edges[0] < edges[-1] < np.inf:
        raise ValueError(f"lags must be a count, or rising distances from 0 or more; got {lags!r}.")
    return edges
