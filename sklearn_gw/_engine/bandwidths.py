"""The bandwidths that suit some rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .engine import Engine


@dataclass(frozen=True)
class BandwidthRange:
    """The finite bandwidths worth trying, and roughly how many rows each one weighs."""

    low: float
    high: float
    adaptive: bool
    neighbours: Callable[[float], float]

    def snap(self, bandwidth: float) -> float:
        return float(np.round(bandwidth) if self.adaptive else bandwidth)

    def ladder(self, ratio: float) -> list[float]:
        steps = max(int(np.ceil(np.log(self.high / self.low) / np.log(ratio))), 1)
        return sorted({self.snap(b) for b in np.geomspace(self.low, self.high, steps + 1)})


def bandwidth_range(engine: Engine, fewest_neighbours: int) -> BandwidthRange:
    n_rows = len(engine.sites)
    if engine.leaves_place_out:
        # Rows at one address tell about as much as one, and a place's own tell nothing.
        fewest_neighbours = int(engine.sites.rows_per_place * fewest_neighbours)
    fewest = min(fewest_neighbours, n_rows)
    # A kernel with tails draws on rows well beyond its radius.
    spread = 1.0 if engine.kernel.is_compact else 3.0
    if engine.adaptive:
        low = max(round(fewest / spread), 2)
        return BandwidthRange(low, max(n_rows, low), True, lambda k: min(k, n_rows))

    counts = np.unique(np.geomspace(max(fewest, 2), n_rows, 8).round())
    radii = engine.radii(list(counts), subset=engine.sites.order[:: n_rows // 128 + 1])
    if not radii.any():
        return BandwidthRange(1.0, 1.0, False, lambda bandwidth: n_rows)
    nearest = next(row[row > 0] for row in radii if row.any())
    typical = np.median(radii, axis=1)
    least, most = float(np.quantile(nearest, 0.25)) / spread, 2 * float(radii.max())
    return BandwidthRange(least, most, False, lambda b: float(np.interp(b**2, typical**2, counts)))


def typical_radius(engine: Engine, n_neighbours: int, rows: Array) -> float:
    """The median radius of some rows' windows; wider where their neighbours share an address."""
    for k in (n_neighbours, n_neighbours * engine.sites.rows_per_place, len(engine.sites)):
        radii = engine.radii([round(k)], subset=rows)[0]
        if radii.any():
            return float(np.median(radii[radii > 0]))
    return 1.0
