"""Reading a criterion's curve, given as the scores of the bandwidths tried so far."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Between two tried bandwidths, a curve may dip by this many times its nearby bumps.
_DIP_DEPTH = 4

Scores = dict[float, float]


def parabola_foot(scores: Scores, best: float) -> float | None:
    """The foot of the parabola in log bandwidth about the best; None at an end of the curve."""
    some = _around(scores, best)
    if best in (some[0], some[-1]) or not np.isfinite([*some, *(scores[b] for b in some)]).all():
        return None
    rises = [scores[b] - scores[best] for b in some]
    bend, slope, _ = np.polyfit(np.log(np.divide(some, best)), rises, 2)
    step = -slope / (2 * bend) if bend > 0 else 0.0
    return float(best * np.exp(np.clip(step, np.log(some[0] / best), np.log(some[-1] / best))))


def dips(scores: Scores) -> list[float]:
    """The bandwidths that beat those on either side, from the lowest up."""
    found = [b for b in scores if b == lowest({c: scores[c] for c in _around(scores, b)})]
    return sorted(found, key=lambda bandwidth: (scores[bandwidth], -bandwidth))


def _around(scores: Scores, bandwidth: float) -> list[float]:
    tried = sorted(scores)
    position = tried.index(bandwidth)
    return tried[max(position - 1, 0) : position + 2]


def middles(scores: Scores, n_leaders: int, least_ratio: float) -> list[float]:
    """Of the gaps beside the best few bandwidths, where those are wider than a ratio."""
    leaders = [b for b in sorted(scores, key=scores.__getitem__) if scores[b] < np.inf][:n_leaders]
    gaps = [gap for gap in pairwise(sorted(scores)) if set(gap) & set(leaders)]
    return [np.sqrt(low * high) for low, high in gaps if low * least_ratio < high < np.inf]


def lowest(scores: Scores) -> float:
    """The lowest score; among equals the widest bandwidth, which is the simplest model."""
    return min(scores, key=lambda bandwidth: (scores[bandwidth], -bandwidth))


def quarters_of_open_gaps(scores: Scores) -> list[float]:
    """Of the gaps between tried bandwidths in which the curve could dip below its lowest score."""
    tried = np.array(sorted(b for b in scores if b < np.inf))
    if len(tried) < 2:
        return []
    values, x = np.array([scores[b] for b in tried]), np.log(tried)
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    with np.errstate(invalid="ignore"):
        bumps = np.abs(values[1:-1] - (1 - share) * values[:-2] - share * values[2:])
    nearby = sliding_window_view(np.pad(np.nan_to_num(bumps, posinf=0.0), 2), 4).max(axis=1)
    is_open = np.minimum(values[:-1], values[1:]) - _DIP_DEPTH * nearby <= min(scores.values())
    # Where the criterion first becomes finite, it may be anything.
    is_open |= np.isinf(values[:-1]) != np.isinf(values[1:])
    return (tried[:-1] + np.outer([0.25, 0.5, 0.75], np.diff(tried)))[:, is_open].ravel().tolist()
