"""P-values of local coefficients, corrected for testing at every place."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._engine.engine import Engine
from .._engine.matrices.operators import count_pairs
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.linear.window_variance import window_variances
from .._typing import Array

CORRECTIONS = (
    "auto",
    "max-t",
    "bonferroni",
    "benjamini-hochberg",
    "benjamini-yekutieli",
    "fotheringham-byrne",
    "da-silva-fotheringham",
)
DEFAULT_CORRECTION = "auto"
_SHORT_NAMES = dict(zip(("bh", "by", "fb", "dsf"), CORRECTIONS[3:], strict=True))
_N_DRAWS = 499
# The simulation's limits: its rows, and its place-row pairs times the terms.
_MOST_ROWS = 100_000
_MOST_WORK = 6e7
# Neighbouring windows are so alike that this many to a window's area show the largest t-value.
_PLACES_PER_WINDOW = 50


class Part(NamedTuple):
    """Terms that share windows, as least squares whose t-values are correlated as theirs are."""

    terms: Array
    problem: LeastSquares
    bandwidth: float
    # What the other terms add to the predictor.
    others: Array | float = 0.0


def local_pvalues(
    model: Any, t_values: Array, correction: str | None, at: Array | None, *, are_robust: bool
) -> Array:
    """Corrected p-values of a model's t-values, at some coordinates or at its training rows."""
    name, counted = correction_name(correction), model._without_ignored_rows()
    df, per_term = model._test_degrees_of_freedom(), model._n_params_per_term()
    if name not in ("auto", "max-t"):
        return corrected_pvalues(t_values, df, name, per_term, len(counted._X))
    largest, is_default = counted._null_maxima, name == "auto"
    if largest is None and not is_default:
        raise ValueError(
            "correction='max-t' would take too long on this many rows. Use 'bonferroni', "
            "which 'auto' falls back on."
        )
    tested = t_values
    if is_default and not are_robust:
        tested = t_values / (model._excess_noise if at is None else excess_noise(model, at))
    name = "bonferroni" if largest is None else "max-t"
    pvalues = corrected_pvalues(tested, df, name, per_term, len(counted._X), largest)
    if is_default and name == "max-t" and model._was_searched():
        pvalues = after_search(pvalues)
    single = np.resize(model._single_tests(), pvalues.shape[1])
    pvalues[:, single] = corrected_pvalues(t_values[:, single], df, None, per_term, 1)
    return pvalues


def after_search(pvalues: Array) -> Array:
    """Choosing the bandwidth on the same data gives chance about one more try."""
    return np.minimum(2 * pvalues, 1.0)


def excess_noise(model: Any, at: Array | None) -> Array:
    """How many times the model's errors each window's residuals are, and at least 1."""
    ratios = np.ones((len(model._X if at is None else at), len(model._coefficient_names())))
    for terms, problem, bandwidth, others in model._parts():
        if (target := model._working_target(problem, others)) is not None:
            local = model._engine().quiet().map(window_variances(problem, target, at), bandwidth)
            ratios[:, terms] = np.maximum(local["variance"], 1.0)[:, None]
    return np.sqrt(ratios)


def null_maxima(model: Any) -> Array | None:
    """(n_coefficients, n_draws): the largest |z| under the null; None if it costs too much."""
    if len(model._coords) > _MOST_ROWS:
        return None
    largest, engine = np.full((len(model._design), _N_DRAWS), np.nan), model._engine().quiet()
    for terms, problem, bandwidth, _ in model._parts():
        own = _simulate_largest_z(engine, problem, bandwidth, model._coords, model._canonical_order)
        if own is None:
            return None
        largest[terms] = own
    return np.tile(largest, (len(model._coefficient_names()) // len(largest), 1))


def correction_name(correction: str | None) -> str | None:
    if correction is None:
        return None
    name = str(correction).lower().replace("_", "-")
    name = _SHORT_NAMES.get(name, name)
    if name not in CORRECTIONS:
        raise ValueError(f"correction must be None or one of {CORRECTIONS}; got {correction!r}.")
    return name


def _simulate_largest_z(
    engine: Engine, problem: LeastSquares, bandwidth: float, coords: Array, order: Array
) -> Array | None:
    """Each term's largest |z| over the map for Gaussian errors; None if that costs too much."""
    n_rows = len(coords)
    places = order[np.sort(np.unique(engine.sites.place_ids[order], return_index=True)[1])]
    window = count_pairs(engine, bandwidth) / n_rows
    affordable = _MOST_WORK / (max(window, 1) * len(problem.design))
    if affordable < len(places):
        # Tails add rows to a window, but little to its width.
        if affordable * window / engine.kernel.support**2 < _PLACES_PER_WINDOW * n_rows:
            return None
        places = np.random.default_rng(0).choice(places, int(affordable), replace=False)
    noise = np.empty((n_rows, _N_DRAWS), dtype=np.float32)
    noise[order] = np.random.default_rng(0).standard_normal(noise.shape, dtype=np.float32)
    return problem.largest_z(engine, bandwidth, coords[places], noise)


def corrected_pvalues(
    t_values: Array,
    df: float,
    name: str | None,
    n_params_per_term: Array,
    n_places: int,
    largest_z: Array | None = None,
) -> Array:
    """Two-sided p-values for (n_places, n_terms) t-values, each term being one family of tests."""
    pvalues = 2 * stats.t.sf(np.abs(t_values), df)
    if name is None:
        return pvalues
    if name == "max-t":
        assert largest_z is not None
        # Bonferroni's bound takes over where the draws run out.
        return _share_exceeding(pvalues, largest_z).clip(pvalues, pvalues * n_places)
    if name.startswith("benjamini"):
        method = "bh" if name.endswith("hochberg") else "by"
        for column in pvalues.T:
            if (known := ~np.isnan(column)).any():
                column[known] = stats.false_discovery_control(column[known], method=method)
        return pvalues
    n_params = n_params_per_term.sum()
    factor = {
        "bonferroni": n_places,
        "fotheringham-byrne": 1 + n_params - n_params / (n_places * pvalues.shape[1]),
        "da-silva-fotheringham": np.maximum(n_params_per_term, 1.0),
    }[name]
    return np.minimum(pvalues * factor, 1.0)


def _share_exceeding(pvalues: Array, largest_z: Array) -> Array:
    """The share of draws whose least p-value is no more than each one."""
    least = np.sort(2 * stats.norm.sf(largest_z))
    counts = [np.searchsorted(*pair, side="right") for pair in zip(least, pvalues.T, strict=True)]
    return (1 + np.column_stack(counts)) / (1 + least.shape[1])
