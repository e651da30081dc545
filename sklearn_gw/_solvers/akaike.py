"""The bandwidths that hold a share of the Akaike weights."""

from dataclasses import replace

import numpy as np

from .._engine.bandwidths import bandwidth_range
from .._engine.engine import Engine
from .._engine.search import Objective

# A bandwidth whose AICc is this far above the least has no weight to speak of.
_HOPELESS = 20.0
_STEP = 1.3
_MOST_CANDIDATES = 60


def akaike_limits(
    engine: Engine, objective: Objective, start: float, confidence: float
) -> tuple[float, float]:
    span = bandwidth_range(engine, objective.fewest_neighbours)
    span = replace(span, low=min(max(span.low, objective.narrowest), span.high))
    start = min(max(start, span.low), span.high)
    least, ends = objective.scores([start])[0], []
    for step, bound in [(1 / _STEP, span.low), (_STEP, span.high)]:
        end, score = start, least
        while end != bound and score <= least + _HOPELESS:
            further = np.ceil(end * step) if step > 1 and span.adaptive else end * step
            end = span.snap(np.clip(further, span.low, span.high))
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
