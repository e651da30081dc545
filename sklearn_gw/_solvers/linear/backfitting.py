"""Backfitting: each column's coefficient is a local regression of its partial residual on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from operator import matmul

import numpy as np

from ..._engine import compiled
from ..._engine.algebra.krylov import gmres
from ..._engine.engine import Engine, Request
from ..._engine.matrices.kernel_cache import CellMatrix, KernelCache
from ..._engine.run.resources import BATCH_FLOATS, count_batches
from ..._engine.run.workers import run_in_threads
from ..._engine.summed import sums_only
from ..._engine.windows import Windows
from ..._typing import Array, Arrays, Responder
from .least_squares import LeastSquares

# Keeps each column's system regular: a smoother leaves a constant coefficient unchanged.
# Exact standard errors and leverages therefore have six or seven digits.
_DAMPING = 1 - 1e-9
# How closely coefficients are solved for: directly, and where each step costs a wide smoothing.
_TOLERANCE = 1e-10
_CORRECTED_TOLERANCE = 1e-5


@dataclass(frozen=True)
class ColumnSmoother:
    """Local regression on one column, with a coefficient for each of the kernel's cells."""

    kernel: CellMatrix
    x: Array
    weighted: Array
    # Each cell's window's weighted sum of squares of the column; infinite where that is zero.
    total: Array

    def __call__(self, targets: Array) -> Array:
        """The coefficients at the training rows."""
        sums = self.kernel @ (self.weighted[:, None] * targets)
        return (sums / self.total[:, None])[self.kernel.cells]

    def explain(self, residual: Array, coef: Array) -> None:
        """Take the column's part from the residuals, in place."""
        if compiled.takes(self.x):
            compiled.loops.smoother.explain(self.kernel.cells, self.x, residual, coef)
        else:
            residual -= self.x[:, None] * coef[self.kernel.cells]

    def backfit(self, residual: Array, coef: Array) -> None:
        """Refit the coefficients to what the other columns leave unexplained, both in place."""
        if compiled.takes(self.x):
            arrays = self.kernel.cells, self.x, self.weighted, residual, coef
            sums = compiled.loops.smoother.release(*arrays)
        else:
            self.explain(residual, -coef)
            sums = self.kernel.members @ (self.weighted[:, None] * residual)
        np.divide(self.kernel.matrix @ sums, self.total[:, None], out=coef)
        self.explain(residual, coef)

    def leverage(self) -> Array:
        """Where a row's own weight is 1."""
        return self.x * self.weighted / self.total[self.kernel.cells]

    def dense(self) -> Array:
        cells = self.kernel.cells
        return (self.kernel.matrix.dense() / self.total[:, None])[cells][:, cells] * self.weighted


class Backfitter:
    """Coefficients are (n_columns, n_rows, n_targets) changes to the global fit.

    On large data the smoothers of wide bandwidths are approximate, except in `fit` and `smooth`.
    """

    def __init__(
        self, engine: Engine, problem: LeastSquares, *, exact: bool = False, rough: bool = False
    ) -> None:
        self.engine, self.problem, self.is_exact = engine.quiet(), problem, exact
        self.progress = engine.progress
        self.kernels = KernelCache(self.engine, problem.x.shape[1], exact=exact, rough=rough)
        self.x = np.ascontiguousarray(problem.x.T)
        self.residual = problem.y - problem.x @ problem.solvers.coef[:, 0]
        self._smoothers: dict[int, tuple[float, ColumnSmoother]] = {}

    def with_problem(self, problem: LeastSquares) -> "Backfitter":
        """For other targets and weights, keeping the kernel matrices."""
        fitter = Backfitter(self.engine, problem)
        fitter.kernels = self.kernels
        return fitter

    def smoother(self, column: int, bandwidth: float) -> ColumnSmoother:
        if self._smoothers.get(column, (None,))[0] != bandwidth:
            self._smoothers.pop(column, None)
            kernel = self.kernels[bandwidth]
            weighted = self._varying(column) * self.problem.weight
            total = kernel @ (weighted * self.x[column])
            total = np.where(total > 0, total, np.inf)
            smoother = ColumnSmoother(kernel, self.x[column], weighted, total)
            self._smoothers[column] = bandwidth, smoother
        return self._smoothers[column][1]

    def _varying(self, column: int) -> Array:
        """A redundant column counts as zeros, and so keeps its global coefficient."""
        return self.x[column] * ~self.problem.redundant[column]

    def smoothers(self, bandwidths: Sequence[float]) -> list[ColumnSmoother]:
        return [self.smoother(column, bandwidth) for column, bandwidth in enumerate(bandwidths)]

    def partial_residuals(self, coef: Array) -> Array:
        """(n_rows, n_columns): what each column has to explain."""
        parts = self.x * coef[:, :, 0]
        return (self.residual - parts.sum(axis=0) + parts).T

    def fit(self, bandwidths: Sequence[float]) -> tuple[Array, bool]:
        """The partial residuals of the exact solution, and whether it was reached."""
        targets = self.residual[:, None]
        merged = [k for k, b in enumerate(bandwidths) if self.kernels.cell_size(b) > 1]
        coef, converged = self.solve(bandwidths, targets, 1e-3 if merged else _TOLERANCE)
        # Add what the approximate smoothers miss and solve again, until that stops changing.
        missed, change = np.zeros(coef.shape), np.inf
        while merged:
            residuals, before = self.partial_residuals(coef), missed.copy()
            for k in merged:
                exact = self.smooth(k, bandwidths[k], residuals[:, k], None)["slope"]
                missed[k] = exact[:, None] - self.smoother(k, bandwidths[k])(residuals[:, [k]])
            change, previous = float(np.linalg.norm(missed - before)), change
            if change > previous / 2:
                return Backfitter(self.engine, self.problem, exact=True).fit(bandwidths)
            next_change = change * (change / previous if previous < np.inf else 1)
            left = next_change / (np.linalg.norm(coef) or 1.0)
            # There is no use in solving far more closely than the next correction will move.
            tol = max(float(left), _CORRECTED_TOLERANCE) / 100
            coef, converged = self.solve(bandwidths, targets, tol, coef, missed)
            if left <= _CORRECTED_TOLERANCE:
                break
        return self.partial_residuals(coef), converged

    def solve(
        self,
        bandwidths: Sequence[float],
        targets: Array,
        tol: float,
        start: Array | None = None,
        offsets: Array | None = None,
        most_sweeps: int = 800,
    ) -> tuple[Array, bool]:
        """The fixed point of backfitting, by GMRES, in the precision of the targets.

        ``offsets`` are added to what the smoothers give.
        """
        smoothers, dtype = self.smoothers(bandwidths), targets.dtype
        members = [smoother.kernel.members for smoother in smoothers]
        edges = np.cumsum([0, *(each.shape[0] for each in members)])
        # The unknowns are one for each cell, scaled to count as much as its rows would.
        sizes = np.concatenate([each.sum(axis=1) for each in members])
        root = np.sqrt(sizes).astype(dtype)[:, None]

        def by_column(stacked: Array) -> list[Array]:
            return [stacked[first:last] for first, last in pairwise(edges)]

        def unexplained(flat: Array) -> Array:
            coef = flat.reshape(len(root), -1) / root
            self._sweep(smoothers, by_column(coef), np.zeros(targets.shape, dtype))
            return flat - (coef * root).ravel()

        first = np.zeros((len(root), targets.shape[1]), dtype)
        self._sweep(smoothers, by_column(first), targets.copy(), offsets)
        if start is not None:
            start = start if offsets is None else start - offsets
            start = (np.vstack(list(map(matmul, members, start))) / root).ravel()
        restart = int(np.clip(8 * BATCH_FLOATS // first.size, 8, min(80, most_sweeps)))
        target, n_cycles = (first * root).ravel(), most_sweeps // restart
        flat, converged = gmres(unexplained, target, start, tol, restart, n_cycles)
        solved = zip(by_column(flat.reshape(len(root), -1) / root), members, strict=True)
        coef = np.array([column.take(each.indices, axis=0) for column, each in solved])
        return coef if offsets is None else coef + offsets, converged

    def _global_fit(self, targets: Array) -> tuple[Array, Array]:
        """The coefficients and the residuals."""
        overall = self.problem.solvers.covariance @ (self.x * self.problem.weight) @ targets
        return overall, targets - self.problem.x @ overall

    def coefficients(self, bandwidths: Sequence[float], targets: Array, tol: float) -> Array:
        """The whole coefficients, global part included, for any columns of targets."""
        overall, residuals = self._global_fit(targets)
        parts = np.array_split(residuals, count_batches(targets.shape[1], self.x.size), axis=1)
        return np.dstack([self.solve(bandwidths, b, tol)[0] for b in parts]) + overall[:, None]

    def responder(self, bandwidths: Sequence[float], targets: Array) -> Responder:
        """The coefficients of any columns of targets: exactly if the fitter is, else roughly."""
        (overall, residuals), to_user = self._global_fit(targets), self.problem.design.to_user
        solve = self._solve_exactly if self.is_exact else self._solve_roughly
        coef = solve(bandwidths, residuals)
        return lambda rows: to_user @ (coef[:, rows].swapaxes(0, 1) + overall)

    def _solve_exactly(self, bandwidths: Sequence[float], residuals: Array) -> Array:
        gains, residual_maker = self._gains(bandwidths)
        return gains @ (residual_maker @ residuals)

    def _solve_roughly(self, bandwidths: Sequence[float], residuals: Array) -> Array:
        def solve(some: Array) -> Array:
            # The tolerance holds for all columns together, so each must be as large as the others.
            size = np.abs(some).mean(axis=0) + 1e-300
            coef = self.solve(bandwidths, (some / size).astype(np.float32, order="C"), 3e-3)[0]
            return coef * size.astype(np.float32)

        n_targets, found = residuals.shape[1], []
        batches = np.array_split(residuals, count_batches(n_targets, self.x.size, 4), axis=1)
        # The threads share these, and must not race to build them.
        self.smoothers(bandwidths)
        with self.progress("Drawing", n_targets) as advance:
            for coef in run_in_threads(solve, batches, self.engine.n_jobs):
                found.append(coef)
                advance(coef.shape[2])
        return np.dstack(found)

    def _sweep(
        self,
        smoothers: list[ColumnSmoother],
        coef: list[Array],
        targets: Array,
        offsets: Array | None = None,
    ) -> None:
        """Refit each column in turn, in place. The targets become the residuals."""
        for smoother, column in zip(smoothers, coef, strict=True):
            smoother.explain(targets, column)
        added = None if offsets is None else np.einsum("kn,knm->nm", self.x, offsets)
        for k, (smoother, column) in enumerate(zip(smoothers, coef, strict=True)):
            if offsets is None:
                smoother.backfit(targets, column)
                continue
            others = added - self.x[k, :, None] * offsets[k]
            targets -= others
            smoother.backfit(targets, column)
            targets += others

    def gain(self, column: int, bandwidth: float) -> Array:
        """The dense map from the final residuals to a column's coefficients."""
        dense = self.smoother(column, bandwidth).dense()
        return np.linalg.solve(np.eye(len(dense)) - _DAMPING * dense * self.x[column], dense)

    def exact_inference(self, bandwidths: Sequence[float]) -> Arrays:
        """Solve for every row's influence at once, with dense matrices: for small data only."""
        gains, residual_maker = self._gains(bandwidths)
        for gain in gains:
            gain[:] = gain @ residual_maker
        parts = self.x * np.diagonal(gains, axis1=1, axis2=2)
        gains *= self._noise
        return self._moments(gains) | {"n_params": parts.sum(axis=1), "leverage": parts.sum(axis=0)}

    def estimated_inference(
        self, bandwidths: Sequence[float], n_probes: int, rng: np.random.RandomState
    ) -> Arrays:
        """The same, from the fits of random signs."""
        problem = self.problem
        sums: Arrays = {}
        batches = np.array_split(np.arange(n_probes), count_batches(n_probes, self.x.size, 2))
        signs = (rng.choice([-1.0, 1.0], (len(batch), len(self._noise))).T for batch in batches)
        # The threads share these, and must not race to build them.
        self.smoothers(bandwidths)
        for found in run_in_threads(partial(self._probe, bandwidths), signs, self.engine.n_jobs):
            sums = {name: sums.get(name, 0.0) + value / n_probes for name, value in found.items()}
        parts = sums.pop("parts") + (problem.solvers.covariance @ self.x) * self.x * problem.weight
        return sums | {"n_params": parts.sum(axis=1), "leverage": parts.sum(axis=0)}

    def _probe(self, bandwidths: Sequence[float], signs: Array) -> Arrays:
        overall, residuals = self._global_fit(signs * self._noise[:, None])
        residuals = residuals.astype(np.float32, order="C")
        coef = self.solve(bandwidths, residuals, 3e-3)[0].astype(float)
        # The global fit's part of the leverage is known, so it need not be estimated.
        parts = self.x * np.einsum("knm,nm->kn", coef, signs) * np.sqrt(self.problem.weight)
        coef += overall[:, None]
        return self._moments(coef) | {"parts": parts}

    def responses(self, bandwidths: Sequence[float], probes: Array) -> tuple[Array, Array]:
        """How the global coefficients and each column's partial residuals follow some errors."""
        overall, residual = self._global_fit(probes * self._noise[:, None])
        if len(probes) == probes.shape[1]:
            coef = self._solve_exactly(bandwidths, residual)
        else:
            coef = self.coefficients(bandwidths, residual, 3e-3)
        parts = self.x[:, :, None] * coef
        return overall, parts + (residual - parts.sum(axis=0))

    def variances_at(
        self,
        bandwidths: Sequence[float],
        responses: tuple[Array, Array],
        at: Array,
        x: Array,
        shrunk: Array,
    ) -> Arrays:
        """For unit errors, the coefficients' ``variance`` and the predictions' ``spread``."""
        overall, partial_residuals = responses
        n_probes, to_user = overall.shape[1], self.problem.design.to_user
        result = {"variance": np.zeros((len(at), len(self.x))), "spread": np.zeros(len(at))}
        n_batches = count_batches(n_probes, len(at) * len(self.x))
        for batch in np.array_split(np.arange(n_probes), n_batches):
            targets = partial_residuals[:, :, batch]
            local = (self.smooth(k, b, targets[k], at) for k, b in enumerate(bandwidths))
            change = np.array([column["slope"].reshape(len(at), -1) for column in local])
            terms = np.tensordot(to_user, change + overall[:, None, batch], axes=1)
            predictions = np.einsum("nk,knm->nm", x - shrunk, change) + x @ overall[:, batch]
            result["variance"] += np.einsum("knm,knm->nk", terms, terms)
            result["spread"] += np.square(predictions).sum(axis=1)
        return result

    def _gains(self, bandwidths: Sequence[float]) -> tuple[Array, Array]:
        """Each column's `gain`, and the map from the targets to the final residuals."""
        gains = np.array([self.gain(*pair) for pair in enumerate(bandwidths)])
        return gains, np.linalg.inv(np.eye(len(gains[0])) + np.einsum("kn,knm->nm", self.x, gains))

    @cached_property
    def _noise(self) -> Array:
        """Each row's error spread; 0 for rows that do not count."""
        return 1 / np.sqrt(np.where(self.problem.weight > 0, self.problem.weight, np.inf))

    def _moments(self, responses: Array) -> Arrays:
        terms = np.tensordot(self.problem.design.to_user, responses, axes=1)
        fitted = np.einsum("kn,knm->nm", self.x, responses)
        return {
            "variance": np.einsum("knm,knm->nk", terms, terms),
            "spread": np.einsum("nm,nm->n", fitted, fitted),
        }

    def smooth(self, column: int, bandwidth: float, target: Array, at: Array | None) -> Arrays:
        """One column's local coefficient at any places."""
        x = self._varying(column)
        products = (self.problem.weight * x)[:, None] * np.column_stack([x, target])
        request = Request(local_slope, {"products": products}, at=at, footprint=products.shape[1])
        return self.engine.map(request, bandwidth)


@sums_only
def local_slope(windows: Windows, products: Array) -> Arrays:
    return slope_of(windows.sum(products))


def slope_of(sums: Array) -> Arrays:
    """From sums of the column's products with itself, then with one target or more."""
    total = np.where(sums[:, 0] > 0, sums[:, 0], np.inf)
    slopes = sums[:, 1:] / total[:, None]
    return {"slope": slopes[:, 0] if slopes.shape[1] == 1 else slopes, "total": total}
