"""How often each test rejects at 5%, in simulations where nothing varies and where something does.

There are 200 uniform places, 2 standard normal features and errors of spread 1. In the varying
case the first coefficient rises from 0.25 to 1.75 across the map. Moran's test and the local
p-values get their own alternative: errors shared among near rows, and a coefficient of 0.25.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_gw import GWRRegressor
from sklearn_gw.diagnostics import f_tests, local_pvalues, monte_carlo_test, moran_test
from sklearn_gw.weights import kernel_weights

from ..benchmarks.workloads import N_JOBS
from .measure import report

N_MAPS = 1000
N_ROWS = 200
CORRECTIONS = (
    None,
    "da-silva-fotheringham",
    "fotheringham-byrne",
    "benjamini-hochberg",
    "benjamini-yekutieli",
    "bonferroni",
)


def pvalues(seed: int, bandwidth: Any, varies: bool) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    coords, X = rng.random((N_ROWS, 2)), rng.standard_normal((N_ROWS, 2))
    noise, slope = rng.standard_normal(N_ROWS), 1 + varies * 1.5 * (coords[:, 0] - 0.5)
    model = GWRRegressor(bandwidth=bandwidth).fit(X, slope * X[:, 0] + noise, coords)
    found = {"Monte Carlo": monte_carlo_test(model, random_state=seed).table["pvalue"]["x0"]}
    if model.bandwidth_ == np.inf:
        return found
    tests = f_tests(model)
    found |= tests.tests["pvalue"].to_dict() | {"F3": tests.coefficients["pvalue"]["x0"]}
    if varies:
        noise = kernel_weights(coords, 4, kernel="boxcar") @ noise / 4 + noise / 2
    model.set_params(bandwidth=model.bandwidth_).fit(
        X, X[:, 0] + varies * X[:, 1] / 4 + noise, coords
    )
    found["Moran"] = moran_test(model).pvalue
    return found | {f"Any place, {c}": local_pvalues(model, c)["x1"].min() for c in CORRECTIONS}


def rates(bandwidth: Any, varies: bool) -> pd.Series:
    found = Parallel(N_JOBS)(delayed(pvalues)(seed, bandwidth, varies) for seed in range(N_MAPS))
    return (pd.DataFrame(found) <= 0.05).mean()


def given() -> Iterator[tuple[str, str]]:
    size, power = rates(60, False), rates(60, True)
    for test in size.index:
        yield f"{test}, 60 neighbours", f"size {size[test]:.1%}, power {power[test]:.1%}"


def automatic() -> Iterator[tuple[str, str]]:
    size = rates("auto", False)
    for test in ("F1", "F2", "F3", "BFC99", "BFC02", "Monte Carlo"):
        yield f"{test}, automatic bandwidth", f"size {size[test]:.1%}"


if __name__ == "__main__":
    report(__doc__, given, automatic)
