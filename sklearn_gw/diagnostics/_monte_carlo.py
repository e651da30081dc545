"""The Monte Carlo test of spatial variation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state, check_scalar

from .._estimator.correlated import Variation
from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary
from .._progress import progress
from .._typing import Array, Data
from .._views.models import CoefficientView, ModelView
from .._warnings import held_warnings

# Numbers in the drawn targets that one pass carries.
_BATCH_FLOATS = 1 << 23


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
        return Summary(
            "Monte Carlo test", facts, {"Does each vary more than by chance?": self.table}
        )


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
    has_terms = isinstance(model.estimator, CoefficientView.estimator_type)
    if null in ("term", "correlated") and not has_terms:
        raise ValueError(
            f"{type(model.estimator).__name__} has no terms to hold constant. Use null='all'."
        )
    model = (CoefficientView(model.estimator) if has_terms else model).without_ignored_rows()
    surfaces, rng = model.surfaces(), check_random_state(random_state)
    observed, verbose = _variance(surfaces.to_numpy()), verbose or model.estimator.verbose
    with held_warnings():
        if has_terms and null in ("auto", "correlated") and not reselect_bandwidth:
            permuted = _draw_correlated(model.run_with(n_jobs, verbose), n_permutations, rng)
        else:
            draw = _refitting_draw(model, null)
            permuted = draw(
                model.run_with(n_jobs, 0), n_permutations, reselect_bandwidth, rng, verbose
            )
    pvalues = Variation(observed, permuted).pvalues
    if isinstance(model, CoefficientView):
        pvalues[np.resize(model.untestable, len(pvalues))] = np.nan
    return MonteCarloTest(
        pd.DataFrame({"variance": observed, "pvalue": pvalues}, index=surfaces.columns),
        pd.DataFrame(permuted, columns=surfaces.columns),
    )


def _refitting_draw(model: ModelView, null: str) -> Callable[..., Array]:
    if null == "all" or not isinstance(model, CoefficientView):
        return _permute
    if null == "correlated" and not model.is_continuous:
        raise ValueError(
            "null='correlated' can choose the bandwidth again only for a continuous target. "
            "Use reselect_bandwidth=False, or null='term'."
        )
    return _refit_correlated if null != "term" and model.is_continuous else _draw_by_term


def _draw_correlated(model: Any, n_draws: int, rng: np.random.RandomState) -> Array:
    own, drawn = model.correlated_errors().variation(n_draws, rng)
    ratios = np.divide(drawn, own, out=np.ones_like(drawn), where=own > 0)
    return ratios * _variance(model.surfaces().to_numpy())


def _draw_by_term(
    model: Any, n_draws: int, reselect: bool, rng: np.random.RandomState, verbose: int
) -> Array:
    """(n_draws, n_surfaces): each term's variance on targets for which it is constant."""
    observed, n_terms = _variance(model.surfaces().to_numpy()), len(model.term_names)
    variances = np.zeros((n_draws, len(observed)))
    with progress("Drawing", n_terms, verbose) as advance:
        for term in range(n_terms):
            # With several classes, a term has a surface for each.
            own = slice(term, None, n_terms)
            if observed[own].any():
                predictor = model.predictor_without_variation(term)
                trials = (model.redrawn(predictor, rng) for _ in range(n_draws))
                surface_map = None if reselect else model.surface_map(term)
                if surface_map is None:
                    variances[:, own] = [
                        _variance(t.refitted_surfaces(reselect))[own] for t in trials
                    ]
                else:
                    size = max(_BATCH_FLOATS // len(predictor), 1)
                    batches = iter(lambda: [t.target for t in islice(trials, size)], [])  # noqa: B023
                    variances[:, term] = np.hstack(
                        [_variance(surface_map(np.transpose(b))) for b in batches]
                    )
            advance(1)
    return variances


def _refit_correlated(
    model: Any, n_draws: int, reselect: bool, rng: np.random.RandomState, verbose: int
) -> Array:
    errors, observed = model.correlated_errors(), _variance(model.surfaces().to_numpy())
    variances = np.zeros((n_draws, len(observed)))
    with progress("Drawing", int(np.count_nonzero(observed)) * n_draws, verbose) as advance:
        for term in np.flatnonzero(observed):
            for draw, target in enumerate(errors.targets_without_variation(term, n_draws, rng).T):
                surfaces = model.with_target(target).refitted_surfaces(reselect)
                variances[draw, term] = _variance(surfaces)[term]
                advance(1)
    return variances


def _permute(
    model: Any, n_permutations: int, reselect: bool, rng: np.random.RandomState, verbose: int
) -> Array:
    orders = (rng.permutation(len(model)) for _ in range(n_permutations))
    batches = model.permuted_surfaces(orders, reselect)
    variances = []
    with progress("Permuting", n_permutations, verbose) as advance:
        for batch in batches:
            variances.append(_variance(batch))
            advance(batch.shape[1])
    return np.vstack(variances)


def _variance(surfaces: Array) -> Array:
    # About the first place, so that a constant has a variance of exactly 0.
    surfaces = np.nan_to_num(surfaces, nan=0.0)
    return (surfaces - surfaces[0]).var(axis=0)
