"""Thinned rows that surround a place whose nearest ones lie on one line, or at one station."""

from functools import partial

import numpy as np

from ..._engine.engine import Engine, Request
from ..._typing import Array, Arrays
from ..neighbours import listed

N_SURROUNDING = 24
# Four times the neighbours reach twice as far in a plane, but four times as far on a line.
_COUNTS, _MOST_GROWTH = (10, 40, 160), 2.9
# From this many rows at a place, a window holds too few places.
_MANY_REPEATS = 3.0
_FEWEST_ROWS = 64


def count_thinned(engine: Engine, spread: Array, counted: Array) -> int:
    """How many of the ``spread`` rows, one at each place, fill a plane; 0 if the counted do."""
    count = len(spread)
    while count >= 2 * _FEWEST_ROWS and _is_strung_out(engine, spread[:count]):
        count //= 2
    if count < len(spread):
        # A place beside one line must reach the next.
        return max(count // 2, _FEWEST_ROWS)
    places = engine.sites.place_ids[counted]
    return count * bool(np.bincount(places)[places].mean() >= _MANY_REPEATS)


def _is_strung_out(engine: Engine, rows: Array) -> bool:
    counts = [count for count in _COUNTS if count < len(rows)]
    engine, sample = engine.nearest(engine.sites.undirected.among(rows)), np.arange(len(rows))[:200]
    growth = np.diff(np.log(engine.radii(counts, subset=sample) + 1e-300), axis=0)
    return bool(np.median(growth, axis=1).max() > np.log(_MOST_GROWTH))


def surrounding(engine: Engine, thinned: Array, rows: Arrays, own: Arrays, at: Array) -> Arrays:
    """The place arrays that list each place's nearest among the ``thinned`` rows."""
    sites, count = engine.sites.among(thinned), min(N_SURROUNDING, len(thinned))
    table = {name: rows[name][thinned] for name in ("sites", "rank", "group")}
    table["ids"] = np.arange(len(thinned))
    places: Arrays = {name: own[name] for name in ("own_points", "own_group") if name in own}
    request = Request(partial(listed, sites.metric, count), table, places, at, share=False, depth=4)
    return {f"far_{name}": v for name, v in engine.nearest(sites).map(request, count).items()}
