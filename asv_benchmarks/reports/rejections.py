"""How often each test rejects at 5%, in simulations where nothing varies and where something does.

There are 200 places, 2 standard normal features and errors of spread 1. In the varying case the
first coefficient rises from 0.25 to 1.75 across the map. Moran's test and the local p-values get
their own alternative: errors shared among near rows, and a coefficient of 0.25.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist

from sklearn_gw import GWRRegressor
from sklearn_gw.datasets import make_gw_regression
from sklearn_gw.diagnostics import f_tests, local_pvalues, monte_carlo_test, moran_test
from sklearn_gw.weights import kernel_weights

from ..benchmarks.workloads import N_JOBS
from .measure import report

N_MAPS = 300
N_ROWS = 200
N_DRAWS = 39
LAYOUTS = ("uniform", "clustered")
CORRECTIONS = (
    "auto",
    None,
    "da-silva-fotheringham",
    "fotheringham-byrne",
    "benjamini-hochberg",
    "benjamini-yekutieli",
    "bonferroni",
)


def draw_map(seed: int, layout: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    data = make_gw_regression(N_ROWS, layout=layout, random_state=seed)
    noise = np.random.default_rng(seed).standard_normal(N_ROWS)
    return data.data.to_numpy(), noise, data.coords.to_numpy()


def pvalues(seed: int, layout: str, bandwidth: Any, varies: bool) -> dict[str, float]:
    X, noise, coords = draw_map(seed, layout)
    slope = 1 + varies * 1.5 * (coords[:, 0] - 0.5)
    model = GWRRegressor(bandwidth=bandwidth).fit(X, slope * X[:, 0] + noise, coords)
    test = monte_carlo_test(model, N_DRAWS, random_state=seed)
    found = {"Monte Carlo": test.table["pvalue"]["x0"]}
    if model.bandwidth_ < np.inf:
        tests = f_tests(model)
        found |= tests.tests["pvalue"].to_dict() | {"F3": tests.coefficients["pvalue"]["x0"]}
    if varies:
        shared = kernel_weights(coords, 4, kernel="boxcar") @ noise / 4 + noise / 2
        model.fit(X, X[:, 0] + shared, coords)
    found["Moran"] = moran_test(model).pvalue
    if varies:
        model.fit(X, X[:, 0] + X[:, 1] / 4 + noise, coords)
    return found | {f"Any place, {c}": local_pvalues(model, c)["x1"].min() for c in CORRECTIONS}


def beside_a_varying_intercept(seed: int, layout: str) -> dict[str, float]:
    X, noise, coords = draw_map(seed, layout)
    model = GWRRegressor().fit(X, 3 * np.sin(6 * coords[:, 0]) + X[:, 0] + noise, coords)
    return {
        "Monte Carlo": monte_carlo_test(model, N_DRAWS, random_state=seed).table["pvalue"]["x0"],
        "Any place, auto": local_pvalues(model)["x1"].min(),
    }


def with_uneven_errors(seed: int, layout: str) -> dict[str, float]:
    """Errors whose spread grows sevenfold across the map, and Student's with 3 degrees."""
    X, noise, coords = draw_map(seed, layout)
    heavy = np.random.default_rng(seed).standard_t(3, N_ROWS)
    errors = {"uneven": noise * np.exp(2 * coords[:, 0]), "heavy-tailed": heavy}
    models = {name: GWRRegressor().fit(X, X[:, 0] + e, coords) for name, e in errors.items()}
    return {f"Any place, auto, {n}": local_pvalues(m)["x1"].min() for n, m in models.items()}


def with_correlated_errors(seed: int) -> dict[str, float]:
    """The feature and the errors both have an exponential covariance of range 0.15."""
    rng = np.random.default_rng(seed)
    coords = rng.random((N_ROWS, 2))
    root = np.linalg.cholesky(np.exp(-cdist(coords, coords) / 0.15))
    X, noise = root @ rng.normal(size=(N_ROWS, 1)), root @ rng.normal(size=N_ROWS)
    model = GWRRegressor(bandwidth=60).fit(X, X[:, 0] + noise, coords)
    tests = {
        n: monte_carlo_test(model, 19, null=n, random_state=seed) for n in ("term", "correlated")
    }
    return {f"Monte Carlo, null={n}": test.table["pvalue"]["x0"] for n, test in tests.items()}


def rates(simulate: Callable[..., dict[str, float]], *args: Any) -> pd.Series:
    found = Parallel(N_JOBS)(delayed(simulate)(seed, *args) for seed in range(N_MAPS))
    return (pd.DataFrame(found) <= 0.05).mean()


def rows(columns: dict[str, pd.Series], label: str) -> Iterator[tuple[str, str]]:
    for test, found in pd.DataFrame(columns).iterrows():
        yield f"{test}, {label}", ", ".join(f"{name} {rate:.1%}" for name, rate in found.items())


def given() -> Iterator[tuple[str, str]]:
    sizes = {layout: rates(pvalues, layout, 60, False) for layout in LAYOUTS}
    return rows(sizes | {"power": rates(pvalues, "uniform", 60, True)}, "60 neighbours")


def automatic() -> Iterator[tuple[str, str]]:
    sizes = {layout: rates(pvalues, layout, "auto", False) for layout in LAYOUTS}
    return rows(sizes, "automatic bandwidth")


def others_vary() -> Iterator[tuple[str, str]]:
    sizes = {layout: rates(beside_a_varying_intercept, layout) for layout in LAYOUTS}
    return rows(sizes, "the intercept varies")


def uneven() -> Iterator[tuple[str, str]]:
    return rows({layout: rates(with_uneven_errors, layout) for layout in LAYOUTS}, "errors")


def correlated() -> Iterator[tuple[str, str]]:
    return rows({"size": rates(with_correlated_errors)}, "correlated errors")


if __name__ == "__main__":
    report(__doc__, given, automatic, others_vary, uneven, correlated)
