"""The bandwidths that the data cannot tell from the best."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_scalar

from .._engine.bandwidths import bandwidth_range
from .._engine.engine import Engine
from .._engine.search import Objective
from .._estimator.views import ModelView
from .._warnings import held_warnings

# A bandwidth whose AICc is this far above the least has no weight to speak of.
_HOPELESS = 20.0
_STEP = 1.3
_MOST_CANDIDATES = 60


def bandwidth_interval(fitted: Any, confidence: float = 0.95) -> pd.DataFrame:
    """Return the range of bandwidths that holds a share of the Akaike weights.

    This follows Li et al. (2020). Evenly spaced bandwidths weigh exp(-AICc / 2), and the heaviest
    are gathered until they reach `confidence`. In a multiscale model each term is judged with
    the others held as they are. A bandwidth that the model chose always lies inside the limits.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model that has an AICc.
    confidence : float, default=0.95
        The share of the weights.

    Returns
    -------
    table : DataFrame
        ``bandwidth``, ``lower`` and ``upper``: in one row, or in one for each term. An infinite
        upper limit means that the global model fits about as well.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import bandwidth_interval
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bandwidth, lower, upper = bandwidth_interval(model).iloc[0]
    >>> bool(lower < bandwidth < upper)
    True
    """
    needs = "a fitted GW model with an AICc"
    model = ModelView.of(fitted, "bandwidth_interval", needs).without_ignored_rows()
    if not hasattr(model.estimator, "aicc_"):
        raise TypeError(
            f"bandwidth_interval needs {needs}; {type(model.estimator).__name__} has none."
        )
    check_scalar(confidence, "confidence", Real, min_val=0, max_val=1, include_boundaries="neither")
    rows = {}
    with held_warnings():
        for term, (bandwidth, objective) in model.scores_by_term("aicc").items():
            limits = [*_limits(model.engine, objective, bandwidth, confidence)]
            # The search may have used another criterion, a sample, or all terms at once.
            limits += [bandwidth] * model.chose_bandwidth(term)
            rows[term or "all terms"] = bandwidth, min(limits), max(limits)
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["bandwidth", "lower", "upper"], dtype=float
    )


def _limits(
    engine: Engine, objective: Objective, start: float, confidence: float
) -> tuple[float, float]:
    span = bandwidth_range(engine, objective.fewest_neighbours)
    span = replace(span, low=min(max(span.low, objective.narrowest), span.high))
    start = min(max(start, span.low), span.high)
    least, ends = objective.scores([start])[0], []
    for step, bound in [(1 / _STEP, span.low), (_STEP, span.high)]:
        end, score = start, least
        while end != bound and score <= least + _HOPELESS:
            end = span.snap(
                np.clip(
                    np.ceil(end * step) if step > 1 and span.adaptive else end * step,
                    span.low,
                    span.high,
                )
            )
            score = objective.scores([end])[0]
            least = min(least, score)
        ends.append(end)
    is_small = span.adaptive and len(engine.sites) <= 500
    grid = np.linspace(ends[0], ends[1], 500 if is_small else _MOST_CANDIDATES)
    candidates = np.array([*sorted(set(map(span.snap, grid))), np.inf])
    scores = np.array(objective.scores(list(candidates)))
    if not np.isfinite(scores).any():
        raise ValueError("No bandwidth has a finite AICc. Use more rows or fewer features.")
    order = np.argsort(scores)
    gathered = np.cumsum(np.exp((scores.min() - scores[order]) / 2))
    kept = candidates[order[: np.searchsorted(gathered, confidence * gathered[-1]) + 1]]
    # The global model is one candidate among many, so it is judged by its score alone.
    upper = np.inf if scores[-1] <= scores[np.isin(candidates, kept)].max() else kept.max()
    return kept.min(), upper
