"""The automatic bandwidth of a fit in parts: ladders, on windows sampled in a few of the parts."""

from functools import partial
from typing import Any

import numpy as np

from .._typing import Array
from .._warnings import warn
from ._parts import Parts

_MOST_PARTS = 6
# The first ladder's top, in neighbours, and by how much each further one is higher.
_FIRST_TOP, _GROWTH = 512, 8
_COARSE_RATIO, _FINE_RATIO = 1.6, 1.08
# A ladder is compared on as many windows as have this many rows at its top, within limits.
_PAIRS, _PLACES = 3e7, (1000, 30_000)


def choose_bandwidth(parts: Parts, rows: Any, sample: Array) -> float:
    """Climb until the best rung has a worse one above it, then look closely around it."""
    shared = parts.shared
    if len(shared.sizes) == 1:
        return float(parts.total(rows, shared.search_whole)["best"][0])
    only = np.unique(np.linspace(0, len(shared.sizes) - 1, _MOST_PARTS).round().astype(int))
    # A margin grows as the window does, and the results need it twice over.
    room = np.median(shared.sizes) / (4 * shared.reach(1).support ** 2)
    is_small = shared.n_rows <= parts.capacity
    widest = shared.n_rows if is_small else max(room, shared.fewest_neighbours)
    unit = 0.0
    if not shared.adaptive:
        radii = parts.total(rows, partial(shared.radius_of, count=64))["radius"]
        unit = float(np.median(radii)) / 8

    def bandwidth_of(count: float) -> float:
        return float(round(count)) if shared.adaptive else unit * np.sqrt(count)

    def best_of(low: float, high: float, ratio: float) -> float:
        n_steps = max(int(np.ceil(np.log(high / low) / np.log(ratio))), 1)
        counts = np.geomspace(low, high, n_steps + 1)
        ladder = list(map(bandwidth_of, counts))
        share = np.clip(_PAIRS / high, *_PLACES) / shared.sizes[only].sum()
        margins = parts.margins(rows, ladder[-1], rows, only=only)
        sums = parts.total_with_margins(rows, margins, partial(shared.assess, ladder, share), only)
        return float(counts[::-1][shared.scores(sums, sample)[::-1].argmin()])

    fewest = min(shared.fewest_neighbours, widest)
    low, high = fewest, min(max(_FIRST_TOP, 4 * fewest), widest)
    while (best := best_of(low, high, _COARSE_RATIO)) >= 0.999 * high and high < widest:
        low, high = high / _COARSE_RATIO, min(_GROWTH * high, widest)
    low, high = max(best / _COARSE_RATIO, fewest), min(best * _COARSE_RATIO, widest)
    if (best := best_of(low, high, _FINE_RATIO)) >= 0.999 * widest:
        warn(
            "The best bandwidth is the widest that the search could try, so the relationships "
            "hardly vary. A global model may do as well."
        )
    return bandwidth_of(best)
