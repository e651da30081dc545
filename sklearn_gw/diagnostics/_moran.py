"""Moran's test for spatial autocorrelation in the residuals."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn.base import is_regressor
from sklearn.utils import check_random_state, check_scalar

from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary, format_number
from .._typing import Array, Data
from .._views.models import CoefficientView, ModelView, SmootherView
from .._warnings import held_warnings
from ._traces import Probes, WeightedSmoother, column_dots

_ALTERNATIVES = ("greater", "less", "two-sided")


@published_in("sklearn_gw.diagnostics")
@dataclass(repr=False, eq=False)
class MoranTest(Report):
    """The result of :func:`moran_test`.

    Attributes
    ----------
    statistic : float
        Moran's I of the residuals.
    pvalue : float
        By the three-moment approximation, or by simulation.
    alternative : str
        The tail or tails of the p-value.
    traces : DataFrame
        The ``value`` and ``standard_error`` of each trace used; the error is 0 if it is exact.
    exact : bool
        Whether all traces are exact. A simulation has none.
    expected : float
        The mean of the statistic, were the errors independent. A local fit makes it negative.
    """

    statistic: float
    pvalue: float
    alternative: str
    traces: pd.DataFrame
    exact: bool
    expected: float = np.nan

    def _summary(self) -> Summary:
        facts = {
            "Moran's I": format_number(self.statistic),
            "Expected": format_number(self.expected),
            f"p-value ({self.alternative})": format_number(self.pvalue),
        }
        tables = {} if self.exact or self.traces.empty else {"Estimated traces": self.traces}
        return Summary("Moran's test of the residuals", facts, tables)


def moran_test(
    fitted: Any,
    neighbors: Data = 8,
    *,
    row_standardize: bool = True,
    alternative: str = "greater",
    n_probes: int | None = None,
    n_simulations: int = 199,
    random_state: Data = 0,
) -> MoranTest:
    """Test whether near residuals are alike.

    Basic, mixed and local linear models use Leung's three-moment approximation. For other
    windowed models with coefficients, errors of random sign pass through the fit, linearised.
    The rest permute their held-out errors.

    Parameters
    ----------
    fitted : estimator
        A fitted GW regression or GLM. Its ``n_jobs`` and ``verbose`` apply.
    neighbors : int, sparse matrix, or libpysal W or Graph, default=8
        A number of nearest rows (with any that tie for last), or weights between the rows.
        Weights of rows with themselves are ignored.
    row_standardize : bool, default=True
        Whether to scale each row's weights to sum to 1.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        "greater" tests for positive autocorrelation.
    n_probes, random_state : object
        As for :func:`f_tests`.
    n_simulations : int, default=199
        The number of draws, for a model without a formula.

    Returns
    -------
    result : MoranTest
        With ``statistic`` and ``pvalue``.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import moran_test
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> 0 < moran_test(model, 4).pvalue < 1
    True
    """
    if alternative not in _ALTERNATIVES:
        raise ValueError(f"alternative must be one of {_ALTERNATIVES}; got {alternative!r}.")
    model = ModelView.of(fitted, "moran_test", needs := "a fitted GW regression or GLM")
    if not (is_regressor(model.estimator) or isinstance(model, CoefficientView)):
        raise TypeError(f"moran_test needs {needs}; got {model.name}.")
    if not isinstance(model, SmootherView) or model.smoother() is None:
        check_scalar(n_simulations, "n_simulations", Integral, min_val=1)
        links, rng = _neighbour_matrix(model, neighbors), check_random_state(random_state)
        with held_warnings():
            statistic, drawn = _simulate(model, links, row_standardize, n_simulations, rng)
        counts = np.array([np.sum(drawn >= statistic), np.sum(drawn <= statistic)])
        pvalue = _pvalue((1 + counts) / (1 + n_simulations), alternative)
        return MoranTest(statistic, pvalue, alternative, pd.DataFrame(), False, float(drawn.mean()))
    smoother = WeightedSmoother(fitted, "moran_test")
    counted = np.flatnonzero(smoother.whole.precision)
    weights = _neighbour_matrix(smoother.whole, neighbors)[counted][:, counted]
    weights = _normalise(weights, row_standardize)
    residual, n_rows = smoother.residual, len(smoother.rows)
    statistic = float(residual @ (weights @ residual) / (residual @ residual))
    shifted = weights - statistic * sparse.eye_array(n_rows)

    def apply_form(vectors: Array) -> Array:
        return smoother.transposed_residuals_of(shifted @ smoother.residuals_of(vectors))

    def excess_forms(vectors: Array) -> list[Array]:
        # Without the smoother the first two traces are known, so only its effect is estimated.
        once, plain = apply_form(vectors), shifted @ vectors
        return [
            column_dots(vectors, once - plain),
            column_dots(once, once) - column_dots(plain, plain),
            column_dots(once, apply_form(once)),
        ]

    probes = Probes(n_rows, n_probes, random_state)
    value, error = probes.traces(excess_forms)
    value += [shifted.trace(), np.square(shifted.data).sum(), 0.0]
    traces = pd.DataFrame({"value": value, "standard_error": error}, ["tr A", "tr A^2", "tr A^3"])
    expected = float(statistic + value[0] / smoother.whole.residual_df)
    pvalue = _pvalue(_tails(*value), alternative)
    return MoranTest(statistic, pvalue, alternative, traces, probes.exact, expected)


def _pvalue(tails: Data, alternative: str) -> float:
    greater, less = tails
    pvalues = {"greater": greater, "less": less, "two-sided": min(2 * min(greater, less), 1.0)}
    return float(pvalues[alternative])


def _simulate(
    model: ModelView,
    links: sparse.csr_array,
    row_standardize: bool,
    n_draws: int,
    rng: np.random.RandomState,
) -> tuple[float, Array]:
    """Moran's I, and its values where the errors are independent."""
    rows = np.flatnonzero(model.weight)
    if isinstance(model, CoefficientView) and not model.is_kriged:
        residuals = model.without_ignored_rows().residuals()
        draws: Iterable[Array] = model.correlated_errors().residuals(n_draws, rng)
    else:
        errors = model.left_out_errors()
        rows = rows[~np.isnan(errors[rows])]
        residuals = errors[rows, None]
        draws = (rng.permutation(residuals) for _ in range(n_draws))
    weights = _normalise(links[rows][:, rows], row_standardize)

    def statistic(values: Array) -> float:
        values = values - values.mean(axis=0)
        return float((values * (weights @ values)).sum() / (np.square(values).sum() or 1.0))

    return statistic(residuals), np.fromiter(map(statistic, draws), float)


def _tails(first: float, second: float, third: float) -> tuple[float, float]:
    """The chances that a quadratic form with these traces is above, and below, zero."""
    z, skewness = -first / np.sqrt(2 * second), 8 * third / (2 * second) ** 1.5
    # A shifted chi-square with these three moments is Pearson's type III distribution.
    tails = stats.pearson3.sf(z, skewness), stats.pearson3.cdf(z, skewness)
    # That has a bounded range, which the form has not: beyond it the normal tail stands in.
    return tails if 1 + z * skewness / 2 > 0 else (stats.norm.sf(z), stats.norm.cdf(z))


def _neighbour_matrix(model: ModelView, neighbors: Data) -> sparse.csr_array:
    n_rows = len(model)
    if isinstance(neighbors, Integral):
        if not 1 <= int(neighbors) < n_rows - 1:
            raise ValueError(f"neighbors must be from 1 to {n_rows - 2}; got {neighbors}.")
        return model.neighbourhoods.nearest(int(neighbors) + 1)
    is_table = isinstance(neighbors, pd.DataFrame)
    given: Any = neighbors if is_table else getattr(neighbors, "sparse", neighbors)
    if np.shape(given) != (n_rows, n_rows):
        raise ValueError(
            f"neighbors must be a number, or weights of shape {(n_rows, n_rows)} between the "
            f"training rows; got shape {np.shape(given)}."
        )
    weights = sparse.csr_array(given, dtype=float)
    if not (np.isfinite(weights.data).all() and (weights.data >= 0).all()):
        raise ValueError("neighbors has negative, NaN or infinite weights.")
    ids = getattr(neighbors, "unique_ids", getattr(neighbors, "id_order", None))
    if ids is not None and model.index is not None and model.index.is_unique:
        # Weights that carry X's own labels are matched by them, unless they merely count from 0.
        labels = pd.Index(ids)
        order = labels.get_indexer(model.index)
        if (order >= 0).all() and not labels.equals(pd.RangeIndex(n_rows)):
            return weights[order][:, order]
    return weights


def _normalise(weights: sparse.csr_array, row_standardize: bool) -> sparse.csr_array:
    """Symmetric, with a zero diagonal, and scaled so that I is a plain ratio of quadratic forms."""
    weights = weights - sparse.diags_array(weights.diagonal())
    if not weights.sum() > 0:
        raise ValueError("neighbors links no two rows. Use more neighbours.")
    if row_standardize:
        totals = weights.sum(axis=1)
        weights = sparse.diags_array(1 / np.where(totals > 0, totals, 1.0)) @ weights
    return sparse.csr_array((weights + weights.T) * (weights.shape[0] / 2 / weights.sum()))
