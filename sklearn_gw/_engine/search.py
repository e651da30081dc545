"""The bandwidth optimiser.

Where it is cheap, it tries every neighbour count that could win. Otherwise it brackets the optimum
on nested samples of places: a small one compares a coarse ladder over the whole range, and each
larger one walks a finer ladder until the best rung has a worse one on each side. The last bracket
is halved while single rows put ripples in the curve, and ends at the foot of a parabola.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array, Arrays
from .bandwidths import bandwidth_range
from .curves import Scores, dips, lowest, middles, parabola_foot, quarters_of_open_gaps
from .engine import Engine

# The ratio of a ladder's rungs: on the first sample, and on the last.
_COARSE_RATIO, _FINE_RATIO = 2.5, 1.2
# For least squares: the first sample, and the rows that need none. Dearer models get fewer.
_FIRST_PLACES, _SMALL_PROBLEM = 256, 2000
# One evaluation covers every place up to these limits, and a sample of places beyond them.
_MOST_PLACES, _MOST_PAIRS = 50_000, 5e7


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
    # `descend` tries no narrower bandwidth.
    narrowest: float = 0.0
    # If given, only these are.
    candidates: Sequence[float] = ()

    def scores(self, bandwidths: Sequence[float]) -> list[float]:
        return [self.score(terms) for terms in self.terms(bandwidths, None)]


def total_loss(n_rows: int) -> Callable[[Arrays], float]:
    """The score that sums the places' ``loss``, scaled up if they are a sample."""
    return lambda terms: n_rows * float(terms["loss"].mean())


@dataclass(frozen=True)
class SearchResult:
    best: float
    smallest: float
    # The bandwidths that were compared on equal terms, with their scores.
    scores: dict[float, float]
    # The best bandwidth's terms, and whether they and the scores are only estimates.
    terms: Arrays
    is_estimate: bool


def search(engine: Engine, objective: Objective, *, whole_curve: bool = False) -> SearchResult:
    """Find the bandwidth with the lowest score; infinity, the global model, is a candidate.

    With ``whole_curve``, a small problem also scores the neighbour counts that cannot win.
    """
    state = _Search(engine, objective)
    if candidates := objective.candidates:
        return state.result(state.compare(candidates, state.sample_size(max(candidates))))
    if engine.adaptive and state.n_rows <= objective.exhaustive_rows:
        return state.result(state.try_all(whole_curve))
    return state.result(state.bracket())


def descend(engine: Engine, objective: Objective, start: float | None) -> SearchResult:
    """Walk downhill on a fixed ladder, whose steps are the objective's tolerance.

    This suits a search that is repeated. Without a start, a few rungs are compared to find one.
    """
    state = _Search(engine, objective)
    # Cutting one ladder short lets objectives with different limits share their rungs.
    *ladder, widest = state.span.ladder(1 + objective.tolerance)
    rungs = [*(b for b in ladder if b >= objective.narrowest), widest, np.inf]
    if start is None:
        start = lowest(state.compare(rungs[::-6], state.sample_size(widest)))
    size = state.sample_size(rungs[np.searchsorted(rungs, start)])
    return state.result(state.walk(rungs, start, size))


class _Search:
    def __init__(self, engine: Engine, objective: Objective) -> None:
        self.engine, self.objective, self.n_rows = engine, objective, len(engine.sites)
        self.span = bandwidth_range(engine, objective.fewest_neighbours)
        self.is_small = self.n_rows <= max(_SMALL_PROBLEM / np.sqrt(objective.cost), 500)
        # Samples are nested, so the terms of a larger one also serve every smaller one.
        self.terms: dict[float, tuple[int, Arrays]] = {}
        self.known: dict[tuple[float, int], float] = {}

    def result(self, scores: Scores) -> SearchResult:
        size, terms = self.terms[best := lowest(scores)]
        smallest = 0.0 if self.objective.candidates else self.span.low
        is_estimate = self.sample(size) is not None
        return SearchResult(best, smallest, dict(sorted(scores.items())), terms, is_estimate)

    def try_all(self, whole_curve: bool) -> Scores:
        """Split every gap that could hide a better neighbour count, by the bumps near it."""
        span = self.span
        first = np.arange(span.low, span.high + 1.0) if whole_curve else span.ladder(1.15)
        scores = self.compare([*first, np.inf], self.n_rows)
        while untried := set(map(span.snap, quarters_of_open_gaps(scores))) - set(scores):
            scores |= self.compare(list(untried), self.n_rows)
        return scores

    def bracket(self) -> Scores:
        fine = _FINE_RATIO + self.objective.tolerance
        if self.is_small:
            scores = self.compare([*self.span.ladder(fine), np.inf], self.n_rows)
            return self.close_in(scores, self.n_rows)
        size = int(_FIRST_PLACES / min(self.objective.cost**0.25, 4))
        size, ratio = (size if self.objective.can_sample else self.n_rows), _COARSE_RATIO
        stages = [self.compare([*self.span.ladder(ratio), np.inf], size)]
        is_last = False
        while not is_last:
            # A small sample may favour the wrong dip, so the runner-up gets a second look.
            starts = [parabola_foot(stages[-1], b) or b for b in dips(stages[-1])[:2]]
            if len(starts) > 1:
                larger = min(4 * size, self.sample_size(max(starts)))
                starts = [lowest(self.compare(starts, larger))]
            is_last = (affordable := self.sample_size(starts[0])) < 8 * size
            size = max(size, affordable if is_last else 4 * size)
            ratio = fine if is_last else max(np.sqrt(ratio), fine)
            stages.append(self.walk([*self.span.ladder(ratio), np.inf], starts[0], size))
        scores = self.close_in(stages[-1], size)
        # The coarse ladder completes the curve, moved to meet the larger sample's scores.
        best = lowest(scores)
        shift = scores[best] - self.score(best, min(self.terms[b][0] for b in stages[0]))
        return {b: s + shift for b, s in stages[0].items() if s + shift > scores[best]} | scores

    def walk(self, ladder: list[float], start: float, size: int) -> Scores:
        """Score rungs, from the one nearest ``start``, until the best one has both neighbours."""
        scores: Scores = {}
        best = int(np.searchsorted(np.sqrt(np.multiply(ladder[:-1], ladder[1:])), start))
        while True:
            scores |= self.compare(ladder[max(best - 1, 0) : best + 2], size)
            best, before = ladder.index(lowest(scores)), best
            if best == before:
                return scores

    def close_in(self, scores: Scores, size: int) -> Scores:
        span, tolerance = self.span, self.objective.tolerance
        is_exact = self.sample(size) is None
        # Ripples come from single rows entering a window, and a sample blurs them.
        if is_exact:
            is_sharp = self.is_small or self.engine.kernel.is_compact
            n_leaders = 1 if tolerance or not is_sharp else 8 if self.is_small else 2
            gap = 1 + (tolerance or 0.02 * (not (span.adaptive and is_sharp)))
            while untried := set(map(span.snap, middles(scores, n_leaders, gap))) - set(scores):
                scores |= self.compare(list(untried), size)
        least_step = max(tolerance, (1e-6 if self.is_small else 0.001) if is_exact else 0.03)
        while (foot := parabola_foot(scores, best := lowest(scores))) is not None:
            if span.snap(foot) in scores or abs(np.log(foot / best)) < least_step:
                break
            scores |= self.compare([span.snap(foot)], size)
        return scores

    def sample_size(self, bandwidth: float) -> int:
        if not self.objective.can_sample:
            return self.n_rows
        affordable = max(_MOST_PAIRS / self.span.neighbours(bandwidth), 8 * _FIRST_PLACES)
        return int(min(min(affordable, _MOST_PLACES) / np.sqrt(self.objective.cost), self.n_rows))

    def sample(self, size: int) -> Array | None:
        """None asks for exact terms at every row, which dear models afford only on small data."""
        is_affordable = self.is_small or self.objective.cost < 16 or not self.objective.can_sample
        return None if size == self.n_rows and is_affordable else self.sampling_order[:size]

    def compare(self, bandwidths: Sequence[float], size: int) -> Scores:
        """Score bandwidths on one sample of ``size`` places."""
        bandwidths = list(map(self.span.snap, bandwidths))
        if missing := sorted({b for b in bandwidths if self.terms.get(b, (0,))[0] < size}):
            found = self.objective.terms(missing, self.sample(size))
            self.terms |= {b: (size, terms) for b, terms in zip(missing, found, strict=True)}
        return {b: self.score(b, size) for b in bandwidths}

    def score(self, bandwidth: float, size: int) -> float:
        if (bandwidth, size) not in self.known:
            n_places, terms = self.terms[bandwidth]
            if n_places > size:
                kept = self.sampling_order[:size] if self.sample(n_places) is None else slice(size)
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
        scattered = rng.choice(self.n_rows, min(_FIRST_PLACES, self.n_rows), replace=False)
        keys[scattered] = -rng.random(len(scattered))
        return self.engine.sites.order[np.argsort(keys, kind="stable")]
