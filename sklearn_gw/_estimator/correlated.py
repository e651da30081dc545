"""Inference that allows for correlated errors: their draws pass through the model, linearised."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._engine.matrices.operators import count_pairs
from .._engine.run.resources import count_batches, single_threaded_blas
from .._process.null import CorrelatedNull
from .._progress import Progress
from .._solvers.means import local_means
from .._typing import Array, Responder

# Draws behind a standard error, up to some number of rows.
_N_DRAWS = {2000: 399, 50_000: 199, np.inf: 99}
# Neighbouring windows are so alike that this many probes to a window's area stand for them all.
_PROBES_PER_WINDOW = 30
_FEWEST_PROBES = 500
# A surface's variation is measured on no more probes than this.
_VARIATION_PROBES = 2000
# A slope's variation matters from this share of its mean, or of the errors' spread for a feature's.
_MATERIAL_SHARE = 0.2


class LinearForm(NamedTuple):
    """One output of a model, as a linear map of a working target whose rows have weights."""

    target: Array
    weight: Array
    # Takes (n_rows, n_targets), and gives a function from rows to their coefficients.
    responder: Callable[[Array], Responder]


class Spread(NamedTuple):
    """How the draws scatter each coefficient."""

    # (n_probes, n_coefficients): their standard error over the model's own.
    ratios: Array
    # (n_outputs, n_columns): the standard error of each standardised coefficient's mean.
    of_mean: Array


class Variation(NamedTuple):
    """How much each coefficient varies over the map, and (n_draws, n_coefficients) by chance."""

    observed: Array
    drawn: Array

    @property
    def pvalues(self) -> Array:
        """NaN where nothing was observed."""
        count = np.count_nonzero(self.drawn >= self.observed * (1 - 1e-9), axis=0)
        return np.where(np.isnan(self.observed), np.nan, (1 + count) / (1 + len(self.drawn)))


class CorrelatedErrors:
    """For a model whose rows all count. Coefficients run by output, and then by term."""

    def __init__(self, model: Any) -> None:
        # A copy, as a model's transient must not keep that model alive.
        self.model, self.design = model._variant(_progress=Progress(model.verbose)), model._design
        self.engine = replace(model._engine(), progress=self.model._progress)
        self.n_draws = next(n for most, n in _N_DRAWS.items() if len(model._X) <= most)
        self.from_user = np.linalg.inv(self.design.to_user)

    @cached_property
    def forms(self) -> list[LinearForm]:
        responder, targets = self.model._solver.responder, self.model._working_targets()
        return [LinearForm(y, weight, partial(responder, weight)) for y, weight in targets]

    @cached_property
    def nulls(self) -> list[CorrelatedNull]:
        return [self.null_of(form.target, form.weight) for form in self.forms]

    def null_of(self, target: Array, weight: Array) -> CorrelatedNull:
        x = self.design.standardise(self.model._X)
        z = x if self.design.anchored else np.column_stack([np.ones(len(x)), x])
        with single_threaded_blas():
            return CorrelatedNull(z, target, weight, self.engine, self.model._canonical_order)

    @cached_property
    def probes(self) -> Array:
        """A row at each of some places, in random order."""
        order, n_rows = self.model._canonical_order, len(self.model._X)
        rows = self.engine.sites.first_at_each_place(order)
        bandwidth = np.min(self.model.bandwidth_)
        # Tails add rows to a window, but little to its width.
        window = count_pairs(self.engine, bandwidth) / n_rows / self.engine.kernel.support**2
        wanted = max(int(_PROBES_PER_WINDOW * n_rows / max(window, 1)), _FEWEST_PROBES)
        return np.random.default_rng(0).permutation(rows)[:wanted]

    @cached_property
    def spread(self) -> Spread:
        rng, sites = np.random.RandomState(0), self.engine.sites
        probes = self.probes[np.argsort(sites.ranks[self.probes])]
        counts = np.zeros(len(sites))
        counts[probes] = np.bincount(sites.place_ids)[sites.place_ids[probes]]
        shape = len(sites), len(self.forms), len(self.design)
        own = self.model._kept_coefficients().get("se", np.zeros(shape)).reshape(shape)
        least, ratios, means = self.model._least_error_ratio * own, np.ones(shape), []
        with self.engine.progress(), single_threaded_blas():
            for k, (form, null) in enumerate(zip(self.forms, self.nulls, strict=True)):
                mean = 0.0
                draws = null.errors(self.n_draws, rng)
                for rows, _, drawn in self._pass(form, null, draws, probes):
                    found = np.sqrt(np.square(self.design.to_user @ drawn).mean(axis=2))
                    errors = np.fmax(found, least[rows, k])
                    ratios[rows, k] = _ratio(errors, own[rows, k])
                    weights = _ratio(errors, found)[:, self.design.order] * counts[rows, None]
                    mean += np.einsum("nj,njd->jd", weights / counts.sum(), drawn)
                means.append(np.sqrt(np.square(mean).mean(axis=1)))
        at_probes = ratios[self.probes].reshape(len(probes), -1)
        is_extreme = self.model._extreme_windows()[self.probes, None]
        floor = is_extreme * np.median(at_probes, axis=0)
        return Spread(np.maximum(at_probes, floor), np.array(means))

    def ratios_at(self, at: Array) -> Array:
        """Standard errors under correlated errors, over the model's own: the nearest probe's."""
        values = np.column_stack([np.ones(len(self.probes)), self.spread.ratios])
        engine = self.engine.nearest(self.engine.sites.undirected.among(self.probes))
        return local_means(engine, values, 1, at)["means"]

    def variation(self, n_draws: int, rng: np.random.RandomState) -> Variation:
        """The variances of the `centred_surfaces`, each place counting by its precision.

        Narrow windows drown a broad variation in noise, so a slope's is looked for too.
        The level is itself the correlated error, so it is compared with independent errors.
        """
        probes, anchored, found = self.probes[:_VARIATION_PROBES], self.design.anchored, []
        with self.engine.progress(), single_threaded_blas():
            for form, null in zip(self.forms, self.nulls, strict=True):
                errors = [null.errors(n_draws, rng)]
                errors += [null.independent_errors(n_draws, rng)] if anchored else []
                runs = self._pass(form, null, np.hstack(errors), probes)
                _, observed, drawn = map(np.concatenate, zip(*runs, strict=True))
                if anchored:
                    drawn[:, 0, :n_draws] = drawn[:, 0, n_draws:]
                sizes = _studentised_variances(np.dstack([observed, drawn[:, :, :n_draws]]))
                slopes = sizes[int(anchored) :]
                slopes[:] = _either(slopes, null.broad_variation(errors[0]))
                slopes[:, 1:] *= null.inflation_if_constant()[:, None]
                found.append(sizes[np.argsort(self.design.order)])
        sizes = np.vstack(found).T * (np.ptp(self.model._surfaces().to_numpy(), axis=0) > 0)
        sizes[0, np.tile(self.model._untestable, len(found))] = np.nan
        return Variation(sizes[0], sizes[1:])

    def centred_surfaces(self) -> Array:
        """(n_rows, n_coefficients), with the level at the features' means for the intercept."""
        return self._in_terms(self._standardised_surfaces())

    def errors_of_means(self) -> Array:
        """The standard errors of the means of the `centred_surfaces`."""
        return np.abs(self._in_terms(self.spread.of_mean))

    def rule_out_variation(self, confidence: float) -> Array:
        """For which coefficients the data rule out a variation that matters."""
        anchored, means = self.design.anchored, np.abs(self._standardised_surfaces().mean(axis=0))
        means[:, : int(anchored)] = 0.0
        with single_threaded_blas():
            found = [
                null.rules_out(k + (not anchored), _MATERIAL_SHARE * size, confidence)
                for null, mean in zip(self.nulls, means, strict=True)
                for k, size in enumerate(mean.clip(min=max(null.error_spread, 1e-300)))
            ]
        return np.reshape(found, means.shape)[:, np.argsort(self.design.order)].ravel()

    @property
    def degrees_of_freedom(self) -> float:
        return max(min(self.n_draws, len(self.model._X) - len(self.design)), 1)

    def _standardised_surfaces(self) -> Array:
        coef = self.model._surfaces().to_numpy()
        return coef.reshape(len(coef), -1, len(self.design)) @ self.from_user.T

    def _in_terms(self, standardised: Array) -> Array:
        terms = (standardised / self.design.scale)[..., np.argsort(self.design.order)]
        return terms.reshape(*terms.shape[:-2], -1)

    def targets_without_variation(
        self, term: int, n_draws: int, rng: np.random.RandomState
    ) -> Array:
        """(n_rows, n_draws) real targets of a regression, for which one term is constant."""
        null = self._real_null
        column = np.argsort(self.design.order)[term] + (not self.design.anchored)
        errors = (null.errors if column else null.independent_errors)(n_draws, rng)
        others = np.delete(null.variation, [0, column], axis=1).sum(axis=1)
        return (null.trend + others)[:, None] + errors

    @cached_property
    def _real_null(self) -> CorrelatedNull:
        return self.null_of(self.model._y, self.model._precision)

    def residuals(self, n_draws: int, rng: np.random.RandomState) -> Array:
        """(n_draws, n_rows, n_outputs): Pearson residuals, had the errors been independent."""
        model, order = self.model, self.engine.sites.order
        sizes, terms = model._pearson_residuals(), model._terms()
        signs = np.empty((len(order), n_draws), dtype=np.float32)
        signs[model._canonical_order] = rng.choice([-1, 1], signs.shape)
        residuals = signs[:, :, None] * sizes[:, None].astype(signs.dtype)
        with self.engine.progress(), single_threaded_blas():
            for form, own in zip(self.forms, np.moveaxis(residuals, 2, 0), strict=False):
                root = np.sqrt(np.where(form.weight > 0, form.weight, 1.0))[:, None]
                respond = form.responder((own / root).astype(signs.dtype))
                for rows in self._runs(order, n_draws):
                    own[rows] -= root[rows] * np.einsum("nj,njd->nd", terms[rows], respond(rows))
        return residuals.swapaxes(0, 1)

    def _pass(
        self, form: LinearForm, null: CorrelatedNull, errors: Array, rows: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield runs of rows, with the standardised coefficients of the target and of each draw.

        A draw for one term also holds, with a random sign, what the others' variation leaks.
        """
        p, first_slope = len(self.design), int(self.design.anchored)
        known = np.column_stack([form.target - null.trend, null.variation[:, 1:]])
        respond = form.responder(np.hstack([known, errors], dtype=errors.dtype))
        is_other = np.arange(p)[:, None] != np.arange(first_slope, p)
        signs = np.random.RandomState(0).choice([-1.0, 1.0], (p - first_slope, errors.shape[1]))
        for run in self._runs(rows, errors.shape[1]):
            coef = self.from_user @ respond(run)
            observed, leaks, drawn = np.split(coef, [1, known.shape[1]], axis=2)
            yield run, observed, drawn + (leaks * is_other) @ signs

    def _runs(self, rows: Array, n_draws: int) -> list[Array]:
        return np.array_split(rows, count_batches(len(rows), len(self.design) * n_draws))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)


def _studentised_variances(surfaces: Array) -> Array:
    """Over the places of (n_places, n_terms, n_draws); 0 for a term that cannot vary."""
    whole = np.square(surfaces).mean(axis=(0, 2))
    surfaces = surfaces - surfaces.mean(axis=0)
    squares = np.square(surfaces).mean(axis=2)
    can_vary = squares.mean(axis=0) > 1e-10 * whole
    weights = 1 / (squares + 0.1 * np.median(squares, axis=0) + 1e-9 * squares.max(axis=0) + 1e-300)
    weights /= weights.sum(axis=0)
    surfaces -= np.einsum("nj,njd->jd", weights, surfaces)
    return np.einsum("nj,njd->jd", weights, np.square(surfaces)) * can_vary[:, None]


def _either(first: Array, second: Array) -> Array:
    """The more unusual of two sizes in each row's draws, on the first one's scale."""
    logs = np.log(np.array([first, second]) + 1e-300)
    spread = logs.std(axis=2, keepdims=True)
    scores = (logs - logs.mean(axis=2, keepdims=True)) / np.where(spread > 0, spread, np.inf)
    return first * np.exp(spread[0] * (scores.max(axis=0) - scores[0]))
