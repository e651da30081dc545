"""Quantiles of left-out errors around each place: localised conformal prediction."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._engine.engine import Engine, Request
from .._engine.space.kernels import KERNELS
from .._engine.windows import Windows
from .._typing import Array, Arrays
from .statistics import WindowStatistics

# A window holds from this many rows beyond its quantiles, on small data, to twice as many.
_TAIL_ROWS = 15
# The weight, in rows, with which the whole map's quantiles stand in where few rows are near.
_PRIOR_ROWS = 5.0


def local_quantiles(
    engine: Engine, scores: Array, at: Array, confidence: float, alike: float
) -> Array:
    """(n_places, 2): bounds that hold a new score with that confidence. NaN scores do not count.

    So many rows are ``alike`` as to tell no more than one.
    """
    known, miss = ~np.isnan(scores), 1 - confidence
    n_known = int(known.sum())
    n_rows = min(np.clip(n_known / 4, *np.multiply([1, 2], alike * _TAIL_ROWS / miss)), n_known)
    engine = replace(engine.quiet(), kernel=KERNELS["bisquare"], adaptive=True)
    # A new row may be the most extreme one, which a plain sample quantile ignores.
    tail = max(miss / 2 - np.sqrt(alike) / n_rows, 0.0)
    rows = {"x": np.where(known, scores, 0.0)[:, None], "weight": known.astype(float)}
    bandwidth = round(n_rows * engine.sites.n_counted / n_known)
    local = engine.map(Request(partial(_quantiles, tail), rows, at=at, depth=3), max(bandwidth, 2))
    overall = np.quantile(scores[known], [miss / 2, 1 - miss / 2], method="weibull")
    share = local["total"] / (local["total"] + _PRIOR_ROWS)
    return share * local["bounds"] + (1 - share) * overall


def _quantiles(tail: float, windows: Windows, x: Array, weight: Array) -> Arrays:
    local = WindowStatistics(windows.trimmed(), x, weight, np.zeros(1), np.zeros(1))
    return {"bounds": local.table([tail, 1 - tail]), "total": local.total}
