"""The search for a bandwidth for each column of a multiscale model."""

from collections.abc import Sequence
from functools import cached_property, partial, reduce
from itertools import starmap

import numpy as np
from scipy.stats import rankdata

from ..._engine.bandwidths import bandwidth_range
from ..._engine.engine import Engine, Request
from ..._engine.search import Objective, descend
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from .backfitting import Backfitter, local_slope, slope_of
from .least_squares import LeastSquares

# The search tries bandwidths that are this share apart.
_RUNG_STEP = 0.1
# Up to this many rows, it ends on the exact criterion, which takes square matrices.
_EXACT_ROWS = 500
# A slope is supported where this many rows inform it, in all but this share of the windows.
_FEWEST_ROWS = 2.0
_UNSUPPORTED_SHARE = 0.05


def support(engine: Engine, problem: LeastSquares, bandwidths: Sequence[float]) -> Array:
    """(n_bandwidths, n_columns): whether a column varies enough inside its windows.

    One that hardly does, such as a rare dummy, acts there as a second intercept.
    """
    # Ranks keep one wild value from standing for the whole column.
    x = rankdata(problem.x, axis=0)
    x = (x - x.mean(axis=0)) / np.where(x.std(axis=0) > 0, x.std(axis=0), 1.0)
    is_level = ~x.any(axis=0)
    powers = (x[:, None] ** np.arange(5)[:, None]) * (problem.weight > 0)[:, None, None]
    sample = engine.sites.order[:: len(x) // 512 + 1]
    function = partial(_informing_rows, engine.kernel.peak)
    request = Request(function, {"powers": powers}, subset=sample)
    counts = np.array([local["rows"] for local in engine.quiet().sweep(request, bandwidths)])
    is_supported = np.quantile(counts, _UNSUPPORTED_SHARE, axis=1) >= _FEWEST_ROWS
    is_global = np.isinf(bandwidths)[:, None]
    return is_supported | is_level | is_global | (not problem.design.anchored)


def _informing_rows(peak: float, windows: Windows, powers: Array) -> Arrays:
    total, first, second = windows.sum(powers[:, :3]).swapaxes(0, 1)
    mean = first / np.where(total > 0, total, 1.0)
    spread = (second - mean * first).clip(min=0.0)
    binomial = np.array([1, -4, 6, -4, 1])[:, None] * mean[:, None] ** np.arange(4, -1, -1)[:, None]
    fourth = (windows.squared().sum(powers) * binomial).sum(axis=1)
    effective = np.square(spread) / np.where(fourth > 0, fourth, np.inf)
    return {"rows": np.minimum(effective, spread / (peak or 1.0))}


class ScaleSearch:
    """Improves the ``free`` entries of ``bandwidths``, one at a time, until none moves."""

    def __init__(
        self,
        engine: Engine,
        problem: LeastSquares,
        criterion: str,
        bandwidths: Sequence[float],
        free: list[int],
        fewest_neighbours: int = 0,
    ) -> None:
        self.fewest_neighbours = fewest_neighbours
        self.fitter = Backfitter(engine, problem, rough=True)
        self.engine, self.problem, self.criterion = self.fitter.engine, problem, criterion
        self.bandwidths, self.n_rows = list(bandwidths), len(problem.x)
        self.free = [column for column in free if self.narrowest[column] < np.inf]
        self._estimates: dict[tuple[float, ...], float] = {}

    @cached_property
    def narrowest(self) -> Array:
        """Each column's least supported bandwidth."""
        ladder = [*bandwidth_range(self.engine, self._fewest).ladder(1.25), np.inf]
        narrowest = np.full(len(self.bandwidths), np.inf)
        for first in range(0, len(ladder), 8):
            rungs = np.array(ladder[first : first + 8])
            supported = support(self.engine, self.problem, list(rungs))
            least = np.where(supported, rungs[:, None], np.inf).min(axis=0)
            narrowest = np.minimum(narrowest, least)
            if np.isfinite(narrowest).all():
                break
        return narrowest

    def run(self, common: float, max_rounds: int) -> tuple[int, bool]:
        """The number of rounds, and whether the bandwidths settled.

        Starting from the basic model's bandwidth, ``common``, keeps the first column from taking
        the others' variation.
        """
        for column in self.free:
            self.bandwidths[column] = max(common, self.narrowest[column])
        start = list(self.bandwidths)
        n_rounds, settled = self._search_roughly(max_rounds)
        if self.n_rows <= _EXACT_ROWS:
            self.bandwidths = min(self.bandwidths, start, key=self._exact_score)
            more, settled = self._search_exactly(max_rounds)
            return max(n_rounds, more), settled
        if self.bandwidths != start:
            self.bandwidths = min(start, self.bandwidths, key=self.estimated_score)
        return n_rounds, settled

    @property
    def _fewest(self) -> int:
        return max(len(self.bandwidths) + 2, self.fewest_neighbours)

    def _score(self, error: Array, leverage: Array) -> float:
        if self.criterion == "cv":
            error = error / np.maximum(1 - leverage, 1e-9)
        terms = {"loss": self.problem.weight * np.square(error), "leverage": leverage}
        return self.problem.criteria.score(self.criterion, self.n_rows, terms)

    def _search_roughly(self, max_rounds: int) -> tuple[int, bool]:
        """Each column is judged on its partial residual, as if the others would not respond."""
        fitter, bandwidths = self.fitter, self.bandwidths
        coef, n_params = None, np.ones(len(bandwidths))
        seen: list[list[float]] = []
        while bandwidths not in seen and len(seen) < max_rounds:
            seen.append(list(bandwidths))
            coef = self._solve(bandwidths, coef)
            with fitter.progress(f"Search round {len(seen)}", len(self.free)) as advance:
                for column in self.free:
                    target = fitter.partial_residuals(coef)[:, column]
                    others = n_params.sum() - n_params[column]
                    objective = self.column_objective(column, target, others)
                    last = bandwidths[column] if len(seen) > 1 else None
                    result = descend(self.engine, objective, last)
                    bandwidths[column] = result.best
                    n_params[column] = self.n_rows * result.terms["leverage"].mean()
                    coef[column] = fitter.smoother(column, result.best)(target[:, None])
                    advance(1)
        return len(seen), bandwidths in seen

    def column_objective(self, column: int, target: Array, other_params: float) -> Objective:
        problem, x, kernels = self.problem, self.fitter.x[column], self.fitter.kernels
        rows = {"products": (problem.weight * x)[:, None] * np.column_stack([x, target])}
        places = {"x": x, "target": target, "weight": problem.weight}
        leave_out, own = self.criterion == "cv", float(not self.engine.leaves_place_out)
        request = Request(partial(_assess, leave_out=leave_out), rows, places)

        def score(terms: Arrays) -> float:
            leverage = terms["leverage"] + other_params / len(x)
            return problem.criteria.score(self.criterion, len(x), terms | {"leverage": leverage})

        def stored_terms(bandwidths: Sequence[float], subset: Array | None) -> list[Arrays]:
            kept = (kernels[bandwidth] for bandwidth in bandwidths)
            sums = ((kernel @ rows["products"]).take(kernel.cells, axis=0) for kernel in kept)
            return [_terms(slope_of(s), own, **places, leave_out=leave_out) for s in sums]

        return Objective(
            stored_terms if kernels.stores_all else self.engine.searcher(request),
            score,
            self._fewest,
            tolerance=_RUNG_STEP,
            cost=16,
            can_sample=not kernels.stores_all,
            narrowest=self.narrowest[column],
        )

    def estimated_score(self, bandwidths: list[float]) -> float:
        """The criterion, a little overstated."""
        if tuple(bandwidths) not in self._estimates:
            self._solve(bandwidths, None)
        return self._estimates[tuple(bandwidths)]

    def _solve(self, bandwidths: list[float], start: Array | None) -> Array:
        """The coefficients, roughly. Their score is noted."""
        fitter = self.fitter
        coef, _ = fitter.solve(bandwidths, fitter.residual[:, None], 1e-3, start)
        error = fitter.residual - np.einsum("kn,kn->n", fitter.x, coef[:, :, 0])
        # Alone, each column's leverage is known; together they overlap a little.
        own = 0.0 if self.engine.leaves_place_out else self.engine.kernel.peak
        leverage = own * sum(smoother.leverage() for smoother in fitter.smoothers(bandwidths))
        self._estimates[tuple(bandwidths)] = self._score(error, np.minimum(leverage, 0.99))
        return coef

    def _part(self, column: int, bandwidth: float) -> Array:
        """The dense map from the final residuals to a column's part of the fitted values."""
        return self.fitter.x[column, :, None] * self.fitter.gain(column, bandwidth)

    def _exact_score(self, bandwidths: list[float]) -> float:
        return self._score_parts(reduce(np.add, starmap(self._part, enumerate(bandwidths))))

    def _score_parts(self, parts: Array) -> float:
        residual_maker = np.linalg.inv(np.eye(self.n_rows) + parts)
        return self._score(residual_maker @ self.fitter.residual, 1 - np.diag(residual_maker))

    def _search_exactly(self, max_rounds: int) -> tuple[int, bool]:
        """The others do respond, most of all where features are correlated."""
        bandwidths, span = self.bandwidths, bandwidth_range(self.engine, self._fewest)
        ladder = np.array([*span.ladder(1 + _RUNG_STEP), np.inf])
        parts = [self._part(*pair) for pair in enumerate(bandwidths)]
        best = self._score_parts(reduce(np.add, parts))
        for n_rounds in range(1, max_rounds + 1):
            before = best
            for column in self.free:
                others = sum(part for k, part in enumerate(parts) if k != column)
                rungs, tried = ladder[ladder >= self.narrowest[column]], {bandwidths[column]}
                # Curves have several dips, so the first round also looks far afield.
                candidates = set(rungs[::-5]) if n_rounds == 1 else set()
                while candidates := (candidates | _beside(rungs, bandwidths[column])) - tried:
                    for bandwidth in sorted(candidates, reverse=True):
                        part = self._part(column, bandwidth)
                        score = self._score_parts(others + part)
                        if score < best - self._negligible(best):
                            best, bandwidths[column], parts[column] = score, float(bandwidth), part
                    tried |= candidates
            if best == before:
                return n_rounds, True
        return max_rounds, False

    def _negligible(self, score: float) -> float:
        is_in_units_of_y = self.criterion in ("cv", "gcv") and score < np.inf
        return 0.01 * (score / self.n_rows if is_in_units_of_y else 1.0)


def _beside(rungs: Array, bandwidth: float) -> set[float]:
    here = int(np.searchsorted(rungs, bandwidth))
    return set(rungs[max(here - 2, 0) : here + 3])


def _assess(windows: Windows, products: Array, *, leave_out: bool, **places: Array) -> Arrays:
    local = local_slope(windows, products)
    return _terms(local, windows.own_weight(), **places, leave_out=leave_out)


def _terms(
    local: Arrays, own: Array | float, x: Array, target: Array, weight: Array, *, leave_out: bool
) -> Arrays:
    leverage = own * weight * np.square(x) / local["total"]
    error = target - x * local["slope"]
    if leave_out:
        error = np.where(leverage < 1 - 1e-9, error / np.maximum(1 - leverage, 1e-9), target)
    return {"loss": weight * np.square(error), "leverage": leverage}
