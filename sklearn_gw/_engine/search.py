"""The bandwidth optimiser.

Criterion curves have many local minima, so small problems try every neighbour count. Larger
ones climb a geometric ladder while the score improves, screen the remaining rungs on a sample
of places, and then narrow in on the best few bandwidths.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from .._typing import Array, Arrays
from .engine import Engine, Request
from .space.kernels import KERNELS
from .windows import Windows

_LADDER_RATIO = 1.5
_BRACKET = 0.06
# One evaluation covers every place up to these limits, and a sample of places beyond them.
_MOST_PLACES = 50_000
_MOST_PAIRS = 5e7
_FEWEST_PLACES = 2048
_SCREENING_PLACES = 256
# Up to this many rows, no rung is costly enough to be worth screening.
_SMALL_PROBLEM = 2000


@dataclass(frozen=True)
class Objective:
    """A criterion, in two steps so that it can be estimated from a sample of places.

    ``terms(bandwidths, subset)`` gives per-place arrays for each bandwidth, at the training
    rows in ``subset`` (None for all). ``score(terms)`` reduces one set of them; lower is better.
    """

    terms: Callable[[Sequence[float], Array | None], list[Arrays]]
    score: Callable[[Arrays], float]
    fewest_neighbours: int
    exhaustive_rows: int = 500
    # Narrowing stops at this relative width; 0 asks for all the precision that is affordable.
    tolerance: float = 0.0
    # About how many times dearer than least squares a window is; samples shrink to suit.
    cost: float = 1.0
    # Whether a sample of places is any cheaper than all of them.
    can_sample: bool = True
    # No narrower bandwidth is tried.
    narrowest: float = 0.0
    # If given, only these are.
    candidates: Sequence[float] = ()

    def scores(self, bandwidths: Sequence[float]) -> list[float]:
        return [self.score(terms) for terms in self.terms(bandwidths, None)]


@dataclass(frozen=True)
class SearchResult:
    best: float
    smallest: float
    # The bandwidths that were compared on equal terms, with their scores.
    scores: dict[float, float]
    # The best bandwidth's terms, perhaps at only a sample of places.
    terms: Arrays


@dataclass(frozen=True)
class BandwidthRange:
    """The finite bandwidths worth trying, and roughly how many rows each one weighs."""

    low: float
    high: float
    adaptive: bool
    neighbours: Callable[[float], float]

    def snap(self, bandwidth: float) -> float:
        return float(round(bandwidth) if self.adaptive else bandwidth)

    def ladder(self, ratio: float) -> list[float]:
        steps = max(int(np.ceil(np.log(self.high / self.low) / np.log(ratio))), 1)
        return sorted({self.snap(b) for b in np.geomspace(self.low, self.high, steps + 1)})


def bandwidth_range(engine: Engine, fewest_neighbours: int) -> BandwidthRange:
    n_rows = len(engine.sites)
    if engine.leaves_place_out:
        # Rows at one address tell about as much as one, and a place's own tell nothing.
        fewest_neighbours = int(engine.sites.crowding * fewest_neighbours)
    fewest = min(fewest_neighbours, n_rows)
    # A kernel with tails draws on rows well beyond its radius.
    spread = 1.0 if engine.kernel.is_compact else 3.0
    if engine.adaptive:
        low = max(round(fewest / spread), 2)
        return BandwidthRange(low, max(n_rows, low), True, lambda k: min(k, n_rows))

    counts = np.unique(np.geomspace(max(fewest, 2), n_rows, 8).round())
    request = Request(_radius, {}, subset=engine.sites.order[:: n_rows // 128 + 1])
    counting = Engine(engine.sites, KERNELS["boxcar"], True, engine.n_jobs)
    radii = np.array([terms["radius"] for terms in counting.sweep(request, list(counts))])
    if not radii.any():
        return BandwidthRange(1.0, 1.0, False, lambda bandwidth: n_rows)
    nearest = next(row[row > 0] for row in radii if row.any())
    typical = np.median(radii, axis=1)
    return BandwidthRange(
        float(np.quantile(nearest, 0.25)) / spread,
        2 * float(radii.max()),
        False,
        lambda bandwidth: float(np.interp(bandwidth**2, typical**2, counts)),
    )


def _radius(windows: Windows) -> Arrays:
    return {"radius": windows.radius}


def typical_radius(engine: Engine, n_neighbours: int, rows: Array) -> float:
    """The median radius of some rows' windows; wider where their neighbours share an address."""
    counting = replace(engine.quiet(), kernel=KERNELS["boxcar"], adaptive=True)
    for k in (n_neighbours, n_neighbours * engine.sites.crowding, len(engine.sites)):
        radii = counting.map(Request(_radius, {}, subset=rows), round(k))["radius"]
        if radii.any():
            return float(np.median(radii[radii > 0]))
    return 1.0


def _range_of(engine: Engine, objective: Objective) -> BandwidthRange:
    span = bandwidth_range(engine, objective.fewest_neighbours)
    return replace(span, low=min(max(span.low, objective.narrowest), span.high))


def search(engine: Engine, objective: Objective) -> SearchResult:
    """Find the bandwidth with the lowest score; infinity, the global model, is a candidate."""
    state = _Search(engine, objective, _range_of(engine, objective))
    return state.result(state.run())


def descend(engine: Engine, objective: Objective, start: float | None) -> SearchResult:
    """Walk downhill on a fixed ladder, whose steps are the objective's tolerance.

    This suits a search that is repeated. Without a start, a few rungs are compared to find one.
    """
    state = _Search(engine, objective, _range_of(engine, objective))
    return state.result(state.walk(start))


@dataclass
class _Search:
    engine: Engine
    objective: Objective
    span: BandwidthRange
    # Samples are nested, so the terms of a larger one also serve every smaller one.
    terms: dict[float, tuple[int, Arrays]] = field(default_factory=dict)
    known: dict[tuple[float, int], float] = field(default_factory=dict)

    @property
    def n_rows(self) -> int:
        return len(self.engine.sites)

    @property
    def is_costly(self) -> bool:
        """Whether to find the region of the optimum on smaller samples."""
        objective = self.objective
        return objective.cost >= 16 and objective.can_sample and self.n_rows > 4 * _FEWEST_PLACES

    def run(self) -> dict[float, float]:
        span = self.span
        if candidates := self.objective.candidates:
            return self.compare(candidates, self.sample_size(max(candidates)))
        if span.adaptive and self.n_rows <= self.objective.exhaustive_rows:
            candidates = [*np.arange(span.low, span.high + 1.0), np.inf]
            return self.compare(candidates, self.n_rows)
        thorough = self.n_rows <= _SMALL_PROBLEM and not self.objective.tolerance
        ladder = [*span.ladder(1.2 if thorough else _LADDER_RATIO), np.inf]
        if self.n_rows <= max(_SMALL_PROBLEM / np.sqrt(self.objective.cost), 500):
            return self.refine(self.compare(ladder, self.n_rows), self.n_rows)
        return self.explore(ladder)

    def result(self, scores: dict[float, float]) -> SearchResult:
        best = _best(scores)
        return SearchResult(
            best,
            0.0 if self.objective.candidates else self.span.low,
            dict(sorted(scores.items())),
            self.terms[best][1],
        )

    def walk(self, start: float | None) -> dict[float, float]:
        rungs = [*self.span.ladder(1 + self.objective.tolerance), np.inf]
        if start is None:
            start = _best(self.compare(rungs[::-6], self.sample_size(rungs[-2])))
        here = min(int(np.searchsorted(rungs, start)), len(rungs) - 1)
        size = self.sample_size(rungs[here])
        scores: dict[float, float] = {}
        while True:
            scores |= self.compare(rungs[max(here - 1, 0) : here + 2], size)
            here, previous = rungs.index(_best(scores)), here
            if here == previous:
                return scores

    def explore(self, ladder: list[float]) -> dict[float, float]:
        best, top = self.climb(ladder, 0)
        while (rival := self.screen(ladder[best], ladder[:top:-1][::2])) is not None:
            best, top = self.climb(ladder, ladder.index(rival))
        climbed = [b for b in ladder[: top + 1] if b in self.terms]
        fewest = min(self.terms[b][0] for b in climbed)
        rough = self.compare(climbed, fewest) if self.is_costly else {}
        size = self.sample_size(ladder[min(best + 1, len(ladder) - 1)])
        scores = self.compare([b for b, (n, _) in self.terms.items() if n >= size], size)
        while untried := set(ladder[max(best - 1, 0) : best + 2]) - set(scores):
            scores |= self.compare(list(untried), size)
            best = int(np.searchsorted(ladder, _best(scores)))
        # Ripples come from single rows entering a window with an edge, and a sample blurs them.
        has_ripples = size == self.n_rows and self.engine.kernel.is_compact
        scores = self.refine(scores, size) if has_ripples else self.interpolate(scores, size)
        if not np.isfinite(rough.get(ladder[best], np.inf)):
            return scores
        # The rungs of the climb complete the curve, moved to meet the larger sample's scores.
        shift, lowest = scores[ladder[best]] - rough[ladder[best]], min(scores.values())
        return {b: score + shift for b, score in rough.items() if score + shift > lowest} | scores

    def climb(self, ladder: list[float], best: int) -> tuple[int, int]:
        """Go up the ladder until two rungs in a row fail to improve; give the best and last."""
        top = best
        while top < min(best + 2, len(ladder) - 1):
            rungs = [ladder[best], *ladder[top + 1 : best + 3]]
            size = self.sample_size(rungs[-1])
            if self.is_costly:
                size = max(size // 4, min(size, _FEWEST_PLACES))
            scores = self.compare(rungs, size)
            best, top = ladder.index(_best(scores)), ladder.index(rungs[-1])
        return best, top

    def screen(self, incumbent: float, rivals: list[float]) -> float | None:
        """A rival that beats the incumbent on ever larger samples, if there is one."""
        size = _SCREENING_PLACES // (4 if self.is_costly else 1)
        while rivals:
            full = self.sample_size(max(rivals))
            scores = self.compare([incumbent, *rivals], min(size, full))
            rivals = sorted(
                (b for b in rivals if scores[b] < scores[incumbent]), key=scores.__getitem__
            )
            if rivals and size >= full:
                return rivals[0]
            rivals, size = rivals[:2], 4 * size
        return None

    def refine(self, scores: dict[float, float], size: int) -> dict[float, float]:
        """Split the gaps beside the best few bandwidths until none is left."""
        exact = size == self.n_rows and not self.objective.tolerance
        tolerance = self.objective.tolerance or (0.0 if exact and self.span.adaptive else 0.02)
        beam = 1 if not exact else 8 if self.n_rows <= _SMALL_PROBLEM else 3
        # For a cheap model a pass costs far more than one more bandwidth in it.
        is_cheap = exact and self.objective.cost <= 1 and self.n_rows > _SMALL_PROBLEM
        cuts = (0.25, 0.5, 0.75) if is_cheap else (0.5,)
        for n_rounds in count():
            ranked = [b for b in sorted(scores, key=scores.__getitem__) if scores[b] < np.inf]
            # Rungs of the ladder differ by far more than the curve's ripples.
            leaders = (_dips(scores, ranked) if is_cheap and not n_rounds else ranked)[:beam]
            middles = {
                self.span.snap(low * (high / low) ** cut)
                for low, high in pairwise(sorted(scores))
                if (low in leaders or high in leaders) and low * (1 + tolerance) < high < np.inf
                for cut in cuts
            }
            if not (untried := sorted(middles - set(scores))):
                break
            scores |= self.compare(untried, size)
        if exact and not self.span.adaptive:
            self.polish(scores)
        return scores

    def interpolate(self, scores: dict[float, float], size: int) -> dict[float, float]:
        """Step to the foot of the parabola through the best three, until that gains nothing."""
        tolerance = self.objective.tolerance or 0.005
        while True:
            tried = sorted(scores)
            position = tried.index(best := _best(scores))
            three = tried[max(position - 1, 0) : position + 2]
            if len(three) < 3 or not np.isfinite([*three, *(scores[b] for b in three)]).all():
                return self.refine(scores, size)
            rises = [scores[b] - scores[best] for b in three]
            bend, slope, _ = np.polyfit(np.log(np.divide(three, best)), rises, 2)
            step = -slope / (2 * bend) if bend > 0 else 0.0
            if three[2] / three[0] > _LADDER_RATIO:
                # So wide a bracket is no parabola, and must be closed from both sides.
                steps = [step - _BRACKET, step + _BRACKET]
            else:
                steps = [step] if abs(step) > tolerance else []
            untried = {self.span.snap(best * np.exp(step)) for step in steps} - set(scores)
            if not (inside := [b for b in untried if three[0] < b < three[2]]):
                return scores
            scores |= self.compare(inside, size)

    def polish(self, scores: dict[float, float]) -> None:
        """Close in on a fixed bandwidth, whose curve is smooth."""
        tried = sorted(scores)
        position = tried.index(_best(scores))
        if not 0 < position < len(tried) - 2:
            return

        def score(bandwidth: float) -> float:
            scores.update(self.compare([float(bandwidth)], self.n_rows))
            return min(scores[bandwidth], 1e100)

        bounds = (tried[position - 1], tried[position + 1])
        minimize_scalar(score, bounds=bounds, method="bounded", options={"xatol": 1e-6 * bounds[0]})

    def sample_size(self, bandwidth: float) -> int:
        if not self.objective.can_sample:
            return self.n_rows
        affordable = max(_MOST_PAIRS / self.span.neighbours(bandwidth), _FEWEST_PLACES)
        size = min(affordable, _MOST_PLACES) / np.sqrt(self.objective.cost)
        return int(min(size, self.n_rows))

    def compare(self, bandwidths: Sequence[float], size: int) -> dict[float, float]:
        """Score bandwidths on one sample of ``size`` places."""
        missing = sorted({b for b in bandwidths if self.terms.get(b, (0,))[0] < size})
        if missing:
            subset = None if size == self.n_rows else self.sampling_order[:size]
            for bandwidth, terms in zip(
                missing, self.objective.terms(missing, subset), strict=True
            ):
                self.terms[bandwidth] = size, terms
        return {float(b): self.score(b, size) for b in bandwidths}

    def score(self, bandwidth: float, size: int) -> float:
        if (bandwidth, size) not in self.known:
            n_places, terms = self.terms[bandwidth]
            if n_places > size:
                kept = self.sampling_order[:size] if n_places == self.n_rows else slice(size)
                terms = {name: values[kept] for name, values in terms.items()}
            score = self.objective.score(terms)
            self.known[bandwidth, size] = np.inf if np.isnan(score) else score
        return self.known[bandwidth, size]

    @cached_property
    def sampling_order(self) -> Array:
        """Every row once: scattered ones first, then small runs, which are cheaper to fit."""
        rng = np.random.default_rng(0)
        run = 64 if self.n_rows > 2 * _MOST_PLACES else 16
        keys = np.repeat(rng.random(self.n_rows // run + 1), run)[: self.n_rows]
        scattered = rng.choice(self.n_rows, min(_SCREENING_PLACES, self.n_rows), replace=False)
        keys[scattered] = -rng.random(len(scattered))
        return self.engine.sites.order[np.argsort(keys, kind="stable")]


def _dips(scores: dict[float, float], bandwidths: list[float]) -> list[float]:
    """Those of some bandwidths that score no worse than the ones on either side."""
    tried = sorted(scores)
    beside = {b: tried[max(i - 1, 0) : i + 2] for i, b in enumerate(tried)}
    return [b for b in bandwidths if scores[b] <= min(map(scores.__getitem__, beside[b]))]


def _best(scores: dict[float, float]) -> float:
    """The lowest score; among equals the widest bandwidth, which is the simplest model."""
    return min(scores, key=lambda bandwidth: (scores[bandwidth], -bandwidth))
