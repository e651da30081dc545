"""The Monte Carlo test of spatial variation."""

from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state, check_scalar

from .._estimator.correlated import Variation
from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary
from .._progress import Progress
from .._typing import Array, Data
from .._views.models import CoefficientView, ModelView
from .._warnings import held_warnings


@published_in("sklearn_gw.diagnostics")
@dataclass(repr=False, eq=False)
class MonteCarloTest(Report):
    """The result of :func:`monte_carlo_test`.

    Attributes
    ----------
    table : DataFrame
        For each coefficient, statistic or eigenvalue: its ``variance`` over the places, and the
        ``pvalue``, which is NaN for a term that no window identifies.
    permuted : DataFrame
        The same variances, with a row for each draw. Under correlated errors each place counts
        by its precision, and the draws are scaled to compare with ``variance``.
    """

    table: pd.DataFrame
    permuted: pd.DataFrame

    def _summary(self) -> Summary:
        facts = {"Permutations": f"{len(self.permuted):,}"}
        tables = {"Does each vary more than by chance?": self.table}
        return Summary("Monte Carlo test", facts, tables)


def monte_carlo_test(
    fitted: Any,
    n_permutations: int = 99,
    *,
    null: str = "auto",
    reselect_bandwidth: bool = False,
    random_state: Data = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> MonteCarloTest:
    """Test whether local results vary more than they would by chance.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with coefficients, a GWSummaryStatistics, or a GWPCA (for its
        eigenvalues).
    n_permutations : int, default=99
        The number of draws. The smallest possible p-value is ``1 / (1 + n_permutations)``.
    null : {"auto", "term", "all", "correlated"}, default="auto"
        "correlated" asks of each coefficient whether it varies, while the others may and the
        errors are alike in space; the intercept stands for the level at the features' means.
        "term" does so for independent errors, by drawing targets around the fit in which that
        term alone is constant. "all" moves the rows to random places, so that nothing varies.
        "auto" is "correlated" for models with coefficients, and else "all".
    reselect_bandwidth : bool, default=False
        Whether to choose the bandwidth again for each draw, which costs a search each. A
        generalised model then has no correlated null, and "auto" is "term".
    random_state : int, RandomState or None, default=None
        The seed of the draws.
    n_jobs : int, default=None
        Number of workers; by default the estimator's. Results do not depend on it.
    verbose : int, default=0
        Whether to show progress on stderr, as the estimator's ``verbose`` does too.

    Returns
    -------
    result : MonteCarloTest
        The p-values, and each permutation's variances.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import make_gw_regression
    >>> from sklearn_gw.diagnostics import monte_carlo_test
    >>> data = make_gw_regression(random_state=0)
    >>> model = GWRRegressor(bandwidth=50).fit(data.data, data.target, coords=data.coords)
    >>> monte_carlo_test(model, random_state=0).table["pvalue"].tolist()
    [0.01, 0.01, 0.01]
    """
    model = ModelView.of(fitted, "monte_carlo_test")
    check_scalar(n_permutations, "n_permutations", Integral, min_val=1)
    if null not in ("auto", "term", "all", "correlated"):
        raise ValueError(f"null must be 'auto', 'term', 'all' or 'correlated'; got {null!r}.")
    has_terms, verbose = isinstance(model, CoefficientView), verbose or model.estimator.verbose
    if null in ("term", "correlated") and not has_terms:
        raise ValueError(f"{model.name} has no terms to hold constant. Use null='all'.")
    model = model.without_ignored_rows()
    surfaces, rng = model.surfaces(), check_random_state(random_state)
    observed, quiet = _variance(surfaces.to_numpy()), model.run_with(n_jobs, 0)
    draws = _Draws(n_permutations, reselect_bandwidth, rng, observed, Progress(verbose))
    with held_warnings():
        if null == "all" or not isinstance(model, CoefficientView):
            permuted = draws.permuted(quiet)
        elif null != "term" and not reselect_bandwidth:
            permuted = draws.linearised(model.run_with(n_jobs, verbose))
        elif null != "term" and model.is_continuous:
            permuted = draws.correlated(quiet)
        elif null != "correlated":
            permuted = draws.by_term(quiet)
        else:
            raise ValueError(
                "null='correlated' can choose the bandwidth again only for a continuous target. "
                "Use reselect_bandwidth=False, or null='term'."
            )
    pvalues = Variation(observed, permuted).pvalues
    if isinstance(model, CoefficientView):
        pvalues[np.resize(model.untestable, len(pvalues))] = np.nan
    table = pd.DataFrame({"variance": observed, "pvalue": pvalues}, index=surfaces.columns)
    return MonteCarloTest(table, pd.DataFrame(permuted, columns=surfaces.columns))


@dataclass
class _Draws:
    """Each method gives (count, n_surfaces) variances, under one null."""

    count: int
    reselect: bool
    rng: np.random.RandomState
    observed: Array
    progress: Progress

    def permuted(self, model: ModelView) -> Array:
        orders, variances = (self.rng.permutation(len(model)) for _ in range(self.count)), []
        with self.progress("Permuting", self.count) as advance:
            for batch in model.permuted_surfaces(orders, self.reselect):
                variances.append(_variance(batch))
                advance(batch.shape[1])
        return np.vstack(variances)

    def linearised(self, model: CoefficientView) -> Array:
        own, drawn = model.correlated_errors().variation(self.count, self.rng)
        return np.divide(drawn, own, out=np.ones_like(drawn), where=own > 0) * self.observed

    def correlated(self, model: Any) -> Array:
        errors, terms = model.correlated_errors(), np.flatnonzero(self.observed)
        variances = np.zeros((self.count, len(self.observed)))
        with self.progress("Drawing", len(terms) * self.count) as advance:
            for term in terms:
                targets = errors.targets_without_variation(term, self.count, self.rng)
                for k, y in enumerate(targets.T):
                    variances[k, term] = _variance(model.surfaces_of(y, self.reselect))[term]
                    advance(1)
        return variances

    def by_term(self, model: Any) -> Array:
        variances, n_terms = np.zeros((self.count, len(self.observed))), len(model.term_names)
        draw = partial(model.surfaces_without_variation, self.count, self.reselect, self.rng)
        with self.progress("Drawing", n_terms) as advance:
            for term in range(n_terms):
                # With several classes, a term has a surface for each.
                if self.observed[term::n_terms].any():
                    variances[:, term::n_terms] = np.vstack(list(map(_variance, draw(term))))
                advance(1)
        return variances


def _variance(surfaces: Array) -> Array:
    # About the first place, so that a constant has a variance of exactly 0.
    surfaces = np.nan_to_num(surfaces, nan=0.0)
    return (surfaces - surfaces[0]).var(axis=0)
