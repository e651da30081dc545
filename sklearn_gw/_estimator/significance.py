"""P-values of local coefficients, corrected for testing at every place."""

from typing import Any

import numpy as np
from scipy import stats

from .._engine.engine import Engine
from .._engine.matrices.operators import count_pairs
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Arrays
from .tables import t_ratio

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


def local_pvalues(
    model: Any, estimates: Arrays, correction: str | None, errors: str, at: Array | None
) -> Array:
    """Of a model's own ``coef`` and ``se``, at some coordinates or at its training rows."""
    name, n_rows = correction_name(correction), model._sites.n_counted
    if errors == "auto":
        # The named corrections keep the classical errors, as other packages have them.
        errors = "spatial" if name == "auto" else "model"

    def t_of(estimates: Arrays, at: Array | None) -> Array:
        coef, se = (estimates[key].reshape(len(estimates[key]), -1) for key in ("coef", "se"))
        return t_ratio(coef, model._errors_of_kind(errors, se, at))

    t_values, df = t_of(estimates, at), model._test_degrees_of_freedom_for(errors)
    per_term = model._solver.n_params_per_term()
    if name == "auto":
        family = t_values if at is None else t_of(model._kept_coefficients(), None)
        family = family[model._sample_weight > 0]
        return _false_discovery_rates(*(2 * stats.t.sf(np.abs(t), df) for t in (t_values, family)))
    if name != "max-t":
        return corrected_pvalues(t_values, df, name, per_term, n_rows)
    if (largest := model._null_maxima) is None:
        raise ValueError(
            "correction='max-t' would take too long on this many rows. Use 'auto' or 'bonferroni'."
        )
    pvalues = corrected_pvalues(t_values, df, name, per_term, n_rows, largest)
    single = np.resize(model._solver.single_tests(), pvalues.shape[1])
    pvalues[:, single] = corrected_pvalues(t_values[:, single], df, None, per_term, 1)
    return pvalues


def _false_discovery_rates(pvalues: Array, family: Array) -> Array:
    """Benjamini and Hochberg's adjustment, as the ``family`` of the training rows sets it.

    So a place's p-value does not depend on which others are asked for with it.
    """
    rates = np.empty_like(pvalues)
    for own, others, rate in zip(pvalues.T, family.T, rates.T, strict=True):
        others = np.sort(others[~np.isnan(others)])
        ranked = np.append(others * len(others) / np.arange(1, len(others) + 1), 1.0)
        later = np.minimum.accumulate(ranked[::-1])[::-1]
        rank = np.searchsorted(others, own, side="right")
        rate[:] = np.minimum(own * max(len(others), 1) / np.maximum(rank, 1), later[rank])
    return rates


def null_maxima(model: Any) -> Array | None:
    """(n_coefficients, n_draws): the largest |z| under the null; None if it costs too much."""
    if len(model._coords) > _MOST_ROWS:
        return None
    largest, engine = np.full((len(model._design), _N_DRAWS), np.nan), model._engine().quiet()
    for terms, problem, bandwidth in model._solver.parts():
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
    places = engine.sites.first_at_each_place(order)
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
