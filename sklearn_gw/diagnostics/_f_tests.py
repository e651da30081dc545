"""F-tests of a GWR against the global model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary
from .._typing import Array, Data
from ._traces import Probes, WeightedSmoother, column_dots

_COLUMNS = ["statistic", "df1", "df2", "pvalue"]


@published_in("sklearn_gw.diagnostics")
@dataclass(repr=False, eq=False)
class FTests(Report):
    """The result of :func:`f_tests`.

    Attributes
    ----------
    tests : DataFrame
        ``statistic``, ``df1``, ``df2`` and ``pvalue`` of the rows ``F1``, ``F2``, ``BFC99`` and
        ``BFC02``. A small p-value favours the local model. Those of ``F2`` and ``BFC99`` are
        doubled if the model searched for its bandwidth.
    coefficients : DataFrame
        The same columns for Leung's F3, which asks of each local term whether it varies.
    anova : DataFrame
        The analysis of variance behind ``BFC99``.
    traces : DataFrame
        The ``value`` and ``standard_error`` of each trace used; the error is 0 if it is exact.
    exact : bool
        Whether all traces are exact.
    """

    tests: pd.DataFrame
    coefficients: pd.DataFrame
    anova: pd.DataFrame
    traces: pd.DataFrame
    exact: bool

    def _summary(self) -> Summary:
        tables = {
            "Is the local model better than the global one?": self.tests,
            "Does each coefficient vary? (F3)": self.coefficients,
            "Analysis of variance": self.anova,
        }
        facts = {} if self.exact else {"Traces": "estimated: see the attribute traces"}
        return Summary("F-tests", facts, tables)


def f_tests(fitted: Any, *, n_probes: int | None = None, random_state: Data = 0) -> FTests:
    """Test a GWR against the global model, and each coefficient for variation.

    These are the F1, F2 and F3 of Leung, Mei and Zhang (2000), and the tests of Brunsdon,
    Fotheringham and Charlton (1999, 2002). Read more in :doc:`/inference`.

    Parameters
    ----------
    fitted : estimator
        A fitted GWRRegressor, MixedGWR or LocalLinearGWR.
    n_probes : int, default=None
        Random vectors to estimate the traces with. By default traces are exact up to 2,000
        rows, and use 100 vectors beyond. As many vectors as rows make them exact.
    random_state : int, RandomState or None, default=0
        The seed of those vectors.

    Returns
    -------
    result : FTests
        The tests as DataFrames.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import f_tests
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool(f_tests(model).tests.loc["BFC99", "pvalue"] < 0.01)
    True
    """
    smoother = WeightedSmoother(fitted, "f_tests")
    model, n_rows = smoother.model, len(smoother.rows)
    probes = Probes(n_rows, n_probes, random_state)
    overall, rank = model.global_fit()
    rss0 = float(model.precision @ np.square(model.target - overall))
    rss, df0, d1 = smoother.residual @ smoother.residual, n_rows - rank, model.residual_df
    if df0 - d1 < 1e-6:
        raise ValueError(
            "This is the global model, so there is nothing to compare. Give a bandwidth."
        )

    def squared_smoothing(vectors: Array) -> list[Array]:
        # R is the identity less a matrix of known trace; only that part's square is estimated.
        part = vectors - smoother.transposed_residuals_of(smoother.residuals_of(vectors))
        return [column_dots(part, part)]

    (square,), (error,) = probes.traces(squared_smoothing)
    d2 = 2 * d1 - n_rows + square
    gain, gained_df, sigma2 = rss0 - rss, df0 - d1, rss / d1
    # The smoother reproduces the global fit, so F2 and BFC99 share their first degrees of freedom.
    df_gain, df_error = gained_df**2 / max(df0 - 2 * d1 + d2, 1e-12), d1**2 / d2
    tests = {
        "F1": _f_row(sigma2 / (rss0 / df0), df_error, df0, upper=False),
        "F2": _f_row(gain / gained_df / (rss0 / df0), df_gain, df0),
        "BFC99": _f_row(gain / gained_df / sigma2, df_gain, df_error),
        "BFC02": _f_row(rss0 / rss, df0, d1),
    }
    if smoother.whole.search_scores:
        # These two measure the very gain that the search sought, which gave chance a second try.
        for name in ("F2", "BFC99"):
            tests[name][-1] = float(np.minimum(2 * tests[name][-1], 1.0))
    sources = ["Global residuals", "GWR improvement", "GWR residuals"]
    anova = pd.DataFrame({"df": [df0, gained_df, d1], "sum_sq": [rss0, gain, rss]}, sources)
    anova["mean_sq"] = anova["sum_sq"] / anova["df"]
    traces, by_term = {"tr R": (d1, 0.0), "tr R^2": (d2, error)}, {}
    for term, (name, surface) in enumerate(model.surfaces().items()):
        if (found := _coefficient_traces(smoother, term, probes)) is not None:
            (first, second), errors = found
            traces |= {f"tr G, {name}": (first, errors[0]), f"tr G^2, {name}": (second, errors[1])}
            if model.untestable[term]:
                by_term[name] = [np.nan] * len(_COLUMNS)
            elif np.ptp(surface) > 0 and first > 0 and second > 0:
                statistic = surface.var(ddof=0) / first / sigma2
                by_term[name] = _f_row(statistic, first**2 / second, df_error)
            else:
                by_term[name] = [0.0, 0.0, df_error, 1.0]
    return FTests(
        pd.DataFrame.from_dict(tests, orient="index", columns=_COLUMNS),
        pd.DataFrame.from_dict(by_term, orient="index", columns=_COLUMNS),
        anova,
        pd.DataFrame.from_dict(traces, orient="index", columns=["value", "standard_error"]),
        probes.exact,
    )


def _f_row(statistic: float, df1: float, df2: float, *, upper: bool = True) -> list[float]:
    return [statistic, df1, df2, (stats.f.sf if upper else stats.f.cdf)(statistic, df1, df2)]


def _coefficient_traces(
    smoother: WeightedSmoother, term: int, probes: Probes
) -> tuple[Array, Array] | None:
    """tr G and tr G², with their errors, for a local term."""
    if (coefficient := smoother.model.smoother(term)) is None:
        return None
    matrix, n_places = coefficient @ smoother.unscale, coefficient.shape[0]

    def forms(vectors: Array) -> list[Array]:
        surfaces = matrix.matmat(vectors)
        product = matrix.rmatmat(surfaces - surfaces.mean(axis=0)) / n_places
        return [column_dots(vectors, product), column_dots(product, product)]

    value, error = probes.traces(forms)
    model = smoother.model
    errors = model.coefficient_table()[f"se_{model.term_names[term]}"].to_numpy()
    variance = np.square(errors) / model.estimator.sigma2_
    if not probes.exact and np.isfinite(variance).all():
        # The standard errors already hold the first trace.
        mean_row = matrix.rmatmat(np.full((n_places, 1), 1 / n_places))
        value[0], error[0] = variance.mean() - np.square(mean_row).sum(), 0.0
    return value, error
