"""Choosing how far a unit of time is, together with the bandwidth."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.search import descend, search
from .._inputs.places import CoordinateSystem
from .._typing import Array

# Multiples of the natural scale that are compared first; the gaps by the best are then halved.
_LADDER = 4.0 ** np.arange(-4, 3)
_REFINEMENTS = (2.0, 2**0.5)
# Scales are compared on the same places, and on no more than this many.
_MOST_PLACES = 3000


def natural_time_scale(system: CoordinateSystem, coords: Array) -> float:
    """The scale at which the rows' span in time is as long as their map is wide."""
    width = 0.0 if system.extent is None else float(np.linalg.norm(np.ptp(system.extent, axis=0)))
    return (width or 1.0) / (float(np.ptp(coords[:, -1])) or 1.0)


def best_time_scale(basis: Any, bandwidth: float | None) -> float:
    """For a model that holds independent rows, at a given bandwidth or each scale's best."""
    order, natural = basis._canonical_order, basis.time_scale_
    subset = None if len(order) <= _MOST_PLACES else order[:: -(-len(order) // _MOST_PLACES)]
    scores: dict[float, float] = {}
    bandwidths: dict[float, float] = {}

    def compare(scale: float) -> None:
        trial = basis._variant(time_scale_=scale)
        engine, objective = trial._search_engine(), trial._rough_objective()
        if bandwidth is not None:
            scores[scale] = objective.score(objective.terms([bandwidth], subset)[0])
            return
        rough = replace(
            objective,
            terms=lambda some, _: objective.terms(some, subset),
            tolerance=0.4,
            can_sample=False,
        )
        nearest = min(bandwidths, key=lambda tried: abs(np.log(tried / scale)), default=None)
        start = None if nearest is None else bandwidths[nearest]
        result = search(engine, rough) if objective.candidates else descend(engine, rough, start)
        scores[scale], bandwidths[scale] = result.scores[result.best], result.best

    def best() -> float:
        return min(scores, key=lambda scale: (np.nan_to_num(scores[scale], nan=np.inf), scale))

    if not np.ptp(basis._coords[:, -1]):
        return natural
    for multiple in _LADDER:
        compare(natural * multiple)
    # Time may matter far more than space does.
    while best() == max(scores) < 1e4 * natural:
        compare(4 * best())
    for ratio in _REFINEMENTS:
        for scale in best() * np.array([1 / ratio, ratio]):
            compare(scale)
    return float(best())
