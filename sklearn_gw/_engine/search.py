"""The bandwidth optimiser.

Criterion curves have many local minima, so small problems try every neighbour count wherever the
curve could dip below its best. Larger ones climb a geometric ladder while the score improves,
screen the remaining rungs on a sample of places, and then narrow in on the best few bandwidths.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from .._typing import Array, Arrays
from .bandwidths import BandwidthRange, bandwidth_range
from .curves import around, dips, lowest, open_gaps, parabola_foot
from .engine import Engine

_LADDER_RATIO = 1.5
_BRACKET = 0.06
# On large data: the ratio of the rungs near the optimum, and the last steps.
_FINE_RATIO = 1.1
_FINEST = 0.01
# A sample's optimum is at least about this share away from the true one.
_SAMPLE_BLUR = 0.03
# A costly model's climb starts at this many times the fewest neighbours.
_COSTLY_START = 16
# One evaluation covers every place up to these limits, and a sample of places beyond them.
_MOST_PLACES = 50_000
_MOST_PAIRS = 5e7
_FEWEST_PLACES = 2048
_SCREENING_PLACES = 256
# Up to this many rows, no rung is costly enough to be worth screening.
_SMALL_PROBLEM = 2000
# Up to this many, one pass over every neighbour count is quicker than several over some.
_TINY_PROBLEM = 100
_QUARTERS = (0.25, 0.5, 0.75)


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


@dataclass(frozen=True)
class SearchResult:
    best: float
    smallest: float
    # The bandwidths that were compared on equal terms, with their scores.
    scores: dict[float, float]
    # The best bandwidth's terms, perhaps at only a sample of places.
    terms: Arrays


def search(engine: Engine, objective: Objective, *, whole_curve: bool = False) -> SearchResult:
    """Find the bandwidth with the lowest score; infinity, the global model, is a candidate.

    With ``whole_curve``, a small problem also scores the neighbour counts that cannot win.
    """
    state = _Search(engine, objective, bandwidth_range(engine, objective.fewest_neighbours))
    return state.result(state.run(whole_curve))


def descend(engine: Engine, objective: Objective, start: float | None) -> SearchResult:
    """Walk downhill on a fixed ladder, whose steps are the objective's tolerance.

    This suits a search that is repeated. Without a start, a few rungs are compared to find one.
    """
    state = _Search(engine, objective, bandwidth_range(engine, objective.fewest_neighbours))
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
    def is_large(self) -> bool:
        """Whether to find the region of the optimum on smaller samples."""
        return self.objective.can_sample and self.n_rows > 4 * _FEWEST_PLACES

    @property
    def is_costly(self) -> bool:
        return self.is_large and self.objective.cost >= 16

    def run(self, whole_curve: bool) -> dict[float, float]:
        span = self.span
        if candidates := self.objective.candidates:
            return self.compare(candidates, self.sample_size(max(candidates)))
        if span.adaptive and self.n_rows <= self.objective.exhaustive_rows:
            if whole_curve or self.n_rows <= _TINY_PROBLEM:
                return self.compare([*np.arange(span.low, span.high + 1.0), np.inf], self.n_rows)
            return self.exhaust(self.compare([*span.ladder(1.15), np.inf], self.n_rows))
        thorough = self.n_rows <= _SMALL_PROBLEM and not self.objective.tolerance
        ladder = [*span.ladder(1.2 if thorough else _LADDER_RATIO), np.inf]
        if self.n_rows <= max(_SMALL_PROBLEM / np.sqrt(self.objective.cost), 500):
            return self.refine(self.compare(ladder, self.n_rows), self.n_rows)
        return self.explore(ladder)

    def result(self, scores: dict[float, float]) -> SearchResult:
        best = lowest(scores)
        return SearchResult(
            best,
            0.0 if self.objective.candidates else self.span.low,
            dict(sorted(scores.items())),
            self.terms[best][1],
        )

    def exhaust(self, scores: dict[float, float]) -> dict[float, float]:
        """Split every gap that could hide a better neighbour count."""
        while untried := {
            self.span.snap(low + cut * (high - low))
            for low, high in open_gaps(scores)
            for cut in _QUARTERS
        } - set(scores):
            scores |= self.compare(list(untried), self.n_rows)
        return scores

    def walk(self, start: float | None) -> dict[float, float]:
        # Cutting one ladder short lets objectives with different limits share their rungs.
        ladder = self.span.ladder(1 + self.objective.tolerance)
        rungs = [*(b for b in ladder[:-1] if b >= self.objective.narrowest), ladder[-1], np.inf]
        if start is None:
            start = lowest(self.compare(rungs[::-6], self.sample_size(rungs[-2])))
        here = min(int(np.searchsorted(rungs, start)), len(rungs) - 1)
        size = self.sample_size(rungs[here])
        return self.settle(rungs, here, {}, size)

    def explore(self, ladder: list[float]) -> dict[float, float]:
        best, climbed = self.locate(ladder)
        fewest = min(self.terms[b][0] for b in climbed)
        rough = self.compare(climbed, fewest) if self.is_large else {}
        size = self.sample_size(ladder[min(best + 1, len(ladder) - 1)])
        is_whole = size == self.n_rows
        # Ripples come from single rows entering a window with an edge, and a sample blurs them.
        has_ripples = is_whole and self.engine.kernel.is_compact
        if self.is_large and is_whole and not self.objective.tolerance:
            scores = self.close_in(
                parabola_foot(rough, lowest(rough), 1) or ladder[best], has_ripples
            )
        else:
            scores = self.compare([b for b, (n, _) in self.terms.items() if n >= size], size)
            if self.is_costly:
                # If the likelier neighbour wins, the other need never be scored.
                pair = sorted(around(rough, ladder[best], 1), key=rough.__getitem__)[:2]
                scores |= self.compare(pair, size)
                best = ladder.index(lowest(scores))
            scores = self.settle(ladder, best, scores, size)
            scores = self.refine(scores, size) if has_ripples else self.interpolate(scores, size)
        found = lowest(scores)
        if not (rough and np.isfinite(shift := scores[found] - self.score(found, fewest))):
            return scores
        # The rungs of the climb complete the curve, moved to meet the larger sample's scores.
        return {b: s + shift for b, s in rough.items() if s + shift > scores[found]} | scores

    def settle(
        self, ladder: list[float], best: int, scores: dict[float, float], size: int
    ) -> dict[float, float]:
        """Add rungs to the scores, from ``best`` on, until the best one has both neighbours."""
        while True:
            scores |= self.compare(ladder[max(best - 1, 0) : best + 2], size)
            best, before = int(np.searchsorted(ladder, lowest(scores))), best
            if best == before:
                return scores

    def close_in(self, guess: float, has_ripples: bool) -> dict[float, float]:
        """From a sample's optimum to that of all places, in few passes, as each is dear."""
        ladder, size = [*self.span.ladder(_FINE_RATIO), np.inf], self.n_rows
        near = 2 if has_ripples else 1
        start = int(np.searchsorted(ladder, guess / np.sqrt(_FINE_RATIO)))
        scores = self.settle(
            ladder, start, self.compare(ladder[max(start - near, 0) : start + near + 1], size), size
        )
        if not has_ripples:
            return self.interpolate(scores, size)
        if (foot := parabola_foot(scores, lowest(scores), 2)) is not None:
            step = max(self.span.snap(_FINEST * foot), self.span.adaptive)
            run = (self.span.snap(foot) + step * np.arange(-5, 6)).clip(ladder[0], ladder[-2])
            scores |= self.compare(run.tolist(), size)
            if self.span.adaptive and step == 1 and run[0] < lowest(scores) < run[-1]:
                return scores
        return self.refine(scores, size, is_coarse=False)

    def locate(self, ladder: list[float]) -> tuple[int, list[float]]:
        """The position of the best rung, and the rungs that were climbed to find it."""
        # An iterative model is slowest in narrow windows, which it rarely wants.
        least = _COSTLY_START * self.objective.fewest_neighbours * self.is_costly
        start: float | None = next(
            (b for b in ladder if b < np.inf and self.span.neighbours(b) >= least), ladder[0]
        )
        climbed: list[float] = []
        while start is not None:
            best = self.climb(ladder, ladder.index(start), climbed)
            rivals = [b for b in ladder[::-1] if b not in climbed][::2]
            start = self.screen(ladder[best], rivals)
        return best, climbed

    def climb(self, ladder: list[float], best: int, climbed: list[float]) -> int:
        """Move along the ladder until the rungs near the best fail to improve on it."""
        near = 1 if self.is_costly else 2
        while rungs := [
            b for b in ladder[max(best - near, 0) : best + near + 1] if b not in climbed
        ]:
            if self.is_costly:
                # The narrowest rung is the slowest, and is not needed if the widest wins.
                rungs = rungs[-2:]
            climbed += rungs
            size = self.sample_size(max(ladder[best], *rungs))
            if self.is_large:
                size = max(size // 4, min(size, _FEWEST_PLACES))
            best = ladder.index(lowest(self.compare([ladder[best], *rungs], size)))
        return best

    def screen(self, incumbent: float, rivals: list[float]) -> float | None:
        """A rival that beats the incumbent on ever larger samples, if there is one."""
        thinning = np.clip(np.sqrt(self.objective.cost), 2, 8) if self.is_large else 1
        size = int(_SCREENING_PLACES / thinning)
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

    def refine(
        self, scores: dict[float, float], size: int, *, is_coarse: bool = True
    ) -> dict[float, float]:
        """Split the gaps beside the best few bandwidths until none is left."""
        exact = size == self.n_rows and not self.objective.tolerance
        tolerance = self.objective.tolerance or (0.0 if exact and self.span.adaptive else 0.02)
        beam = 1 if not exact else 8 if self.n_rows <= _SMALL_PROBLEM else 3
        # For a cheap model a pass costs far more than one more bandwidth in it.
        is_cheap = exact and self.objective.cost <= 1 and self.n_rows > _SMALL_PROBLEM
        cuts = _QUARTERS if is_cheap else (0.5,)
        while True:
            ranked = [b for b in sorted(scores, key=scores.__getitem__) if scores[b] < np.inf]
            # Rungs of the ladder differ by far more than the curve's ripples.
            leaders = (dips(scores, ranked) if is_cheap and is_coarse else ranked)[:beam]
            is_coarse = False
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
        tolerance = max(self.objective.tolerance, 0.005 if size == self.n_rows else _SAMPLE_BLUR)
        # A costly model's small sample blurs the optimum by more than a second step would correct.
        is_blurred = self.is_costly and size < self.n_rows
        must_bracket = not is_blurred
        while (foot := parabola_foot(scores, best := lowest(scores), 1)) is not None:
            low, _, high = around(scores, best, 1)
            if high / low > _LADDER_RATIO and must_bracket:
                # So wide a bracket is no parabola, and must be closed from both sides.
                trials = [foot * np.exp(-_BRACKET), foot * np.exp(_BRACKET)]
            else:
                trials = [foot] if abs(np.log(foot / best)) > tolerance else []
            untried = set(map(self.span.snap, trials)) - set(scores)
            if not (inside := [b for b in untried if low < b < high]):
                return scores
            scores, must_bracket = scores | self.compare(inside, size), size == self.n_rows
            if is_blurred and lowest(scores) != best:
                return scores
        return self.refine(scores, size)

    def polish(self, scores: dict[float, float]) -> None:
        """Close in on a fixed bandwidth, whose curve is smooth."""
        tried = sorted(scores)
        position = tried.index(lowest(scores))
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
