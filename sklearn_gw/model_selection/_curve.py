"""How the criterion and the coefficients change with the bandwidth."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary
from .._typing import Data
from .._views.models import CoefficientView, ModelView, view_of
from .._views.routing import changes, configure, fit, probed, require_used
from .._views.steps import require_gw
from .._warnings import held_warnings

_SETTINGS = ["kernel", "adaptive", "bandwidth"]


@published_in("sklearn_gw.model_selection")
@dataclass(repr=False, eq=False)
class BandwidthCurve(Report):
    """The result of :func:`bandwidth_curve`.

    Attributes
    ----------
    table : DataFrame
        A row for each ``kernel``, ``adaptive`` and ``bandwidth``, with its ``score``, and the mean
        and standard deviation over places of each coefficient and t-value: ``mean_coef_<term>``,
        ``std_coef_<term>``, ``mean_t_<term>``, ``std_t_<term>``.
    cv_contributions : DataFrame
        Each row's leave-one-out loss, with a column for each row of `table`.
    criterion : str
        What the scores are.
    """

    table: pd.DataFrame
    cv_contributions: pd.DataFrame
    criterion: str

    def _summary(self) -> Summary:
        scores = self.table[[*_SETTINGS, "score"]]
        return Summary("Bandwidth curve", {"Criterion": self.criterion}, {"Scores": scores})


def bandwidth_curve(
    estimator: Any,
    X: Data,
    y: Data = None,
    *,
    coords: Data = None,
    bandwidths: Data = None,
    kernels: Data = None,
    adaptive: Data = None,
    **fit_params: Data,
) -> BandwidthCurve:
    """Fit over a range of bandwidths and kernels, to see how much the choice matters.

    Parameters
    ----------
    estimator : estimator
        A GW estimator; its `criterion` is the score.
    X : array-like of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,), default=None
        The target.
    coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame, default=None
        Where the rows are, unless the estimator has `coord_columns`.
    bandwidths : list or dict, default=None
        The bandwidths, or ``{True: counts, False: distances}`` for adaptive and fixed ones. By
        default a geometric ladder over the whole range.
    kernels : list, default=None
        The kernels; by default the estimator's.
    adaptive : bool or list of bool, default=None
        ``[True, False]`` compares adaptive with fixed; by default the estimator's.
    **fit_params : dict
        ``sample_weight``, ``exposure`` or ``offset``.

    Returns
    -------
    curve : BandwidthCurve
        The table, and each row's contribution to the leave-one-out score.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.model_selection import bandwidth_curve
    >>> georgia = load_georgia()
    >>> curve = bandwidth_curve(
    ...     GWRRegressor(), georgia.data, georgia.target, coords=georgia.coords, bandwidths=[60, 90]
    ... )
    >>> curve.table["score"].round(1).tolist()
    [901.8, 896.5]
    """
    require_gw(estimator, "bandwidth_curve")
    require_used(estimator, fit_params)
    rows, contributions, metadata = [], [], {"coords": coords, **fit_params}
    by_mode = _bandwidths_by_mode(bandwidths, adaptive, estimator.adaptive)
    kernels = [kernels] if isinstance(kernels, str) or callable(kernels) else kernels
    for kernel, mode in product([estimator.kernel] if kernels is None else kernels, by_mode):
        model = clone(estimator).set_params(**changes(estimator, kernel=kernel, adaptive=mode))
        with held_warnings():
            rows_held = probed(model, "", X, y, metadata)
            if (ladder := by_mode[mode]) is None:
                fewest = 2 * rows_held.features.shape[1] + 4
                ladder = rows_held.neighbourhoods.bandwidths(fewest).ladder(1.4)
            for bandwidth, score in rows_held.score_bandwidths(ladder):
                view = view_of(fit(configure(model, bandwidth=bandwidth), X, y, metadata))
                settings = [getattr(kernel, "__name__", kernel), mode, model.bandwidth_]
                row = dict(zip(_SETTINGS, settings, strict=True)) | {"score": score}
                rows.append(row | _spreads(view))
                contributions.append(view.left_out_losses())
    table = pd.DataFrame(rows)
    columns = pd.MultiIndex.from_frame(table[_SETTINGS])
    by_row = pd.DataFrame(np.column_stack(contributions), index=rows_held.index, columns=columns)
    return BandwidthCurve(table, by_row, estimator.criterion)


def _bandwidths_by_mode(bandwidths: Data, adaptive: Data, default: bool) -> dict[bool, Any]:
    if isinstance(bandwidths, Mapping):
        if not set(bandwidths) <= {True, False}:
            raise ValueError(
                "As a dict, bandwidths has the keys True (adaptive) and False (fixed)."
            )
        by_mode = dict(bandwidths)
    else:
        modes = np.atleast_1d(default if adaptive is None else adaptive)
        if len(modes) > 1 and bandwidths is not None:
            raise ValueError(
                "One list cannot be both counts and distances. Pass "
                "bandwidths={True: counts, False: distances}."
            )
        by_mode = {bool(mode): bandwidths for mode in modes}
    if any(v is not None and (np.ndim(v) != 1 or not len(v)) for v in by_mode.values()):
        raise ValueError(f"bandwidths must list at least one number; got {bandwidths!r}.")
    return by_mode


def _spreads(model: ModelView) -> dict[str, float]:
    if not isinstance(model, CoefficientView):
        return {}
    table = model.coefficient_table().filter(regex="^(coef|t)_").replace([np.inf, -np.inf], np.nan)
    statistics = {"mean": table.mean(), "std": table.std(ddof=0)}
    return {f"{kind}_{name}": values[name] for name in table for kind, values in statistics.items()}
