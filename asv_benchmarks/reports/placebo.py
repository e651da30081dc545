"""How often a random map, added to real data as one more feature, is called significant.

For power the feature is half map and half noise, and gets an effect in the eastern half alone, of
0.7 residual standard deviations. Each set is cut to 500 rows, and the classifier's to 1,000.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

import sklearn_gw as gw
from sklearn_gw.diagnostics import local_pvalues, monte_carlo_test

from ..benchmarks.random_maps import placebo
from ..benchmarks.real_sets import read, real_sets
from ..benchmarks.workloads import N_JOBS, Rows
from .measure import report

N_TRIALS = 20


def sample(X: Any, y: Any, coords: Any, size: int = 500) -> Rows:
    rows = np.random.default_rng(0).choice(len(y), size, replace=False) if len(y) > size else ...
    return Rows(*(np.asarray(part, dtype=float)[rows] for part in (X, y, coords)))


def trial(estimator: Any, rows: Rows, seed: int, with_power: bool) -> dict[str, bool]:
    warnings.simplefilter("ignore")
    X, y, coords = rows
    feature = placebo(coords, rng := np.random.default_rng(seed))
    model = clone(estimator).fit(np.c_[X, feature], y, coords)
    found = {
        "significant somewhere": local_pvalues(model).iloc[:, -1].min() < 0.05,
        "varies": monte_carlo_test(model, random_state=seed).table["pvalue"].iloc[-1] <= 0.05,
    }
    if with_power:
        feature = 0.7 * feature + 0.7 * rng.normal(size=len(y))
        is_east, terms = coords[:, 0] > np.median(coords[:, 0]), np.c_[np.ones(len(y)), X]
        spread = np.std(y - terms @ np.linalg.lstsq(terms, y)[0])
        model.fit(np.c_[X, feature], y + 0.7 * spread * feature * is_east, coords)
        found["power"] = local_pvalues(model).iloc[is_east, -1].min() < 0.05
    return found


def shares(estimator: Any, rows: Rows, with_power: bool = False) -> pd.Series:
    trials = (delayed(trial)(estimator, rows, seed, with_power) for seed in range(N_TRIALS))
    return pd.DataFrame(Parallel(N_JOBS)(trials)).mean()


def regression(estimator: Any) -> Iterator[tuple[str, str]]:
    sets = {name: sample(*rows) for name, rows in real_sets() if name not in ("ewhp", "london")}
    table = pd.DataFrame({name: shares(estimator, rows, True) for name, rows in sets.items()})
    for question, found in table.iterrows():
        yield f"{type(estimator).__name__}, {question}", f"{found.mean():.3f}: {found.to_dict()}"


def varying() -> Iterator[tuple[str, str]]:
    return regression(gw.VaryingCoefficientRegressor())


def basic() -> Iterator[tuple[str, str]]:
    return regression(gw.GWRRegressor())


def multiscale() -> Iterator[tuple[str, str]]:
    return regression(gw.MultiscaleGWR())


def generalised() -> Iterator[tuple[str, str]]:
    if (d := read("forested_wa")) is not None:
        rows = sample(d[["elevation", "roughness"]], d.forested, d[["lon", "lat"]], 1000)
        yield "GGWRClassifier, forests", str(shares(gw.GGWRClassifier(), rows).to_dict())
    if (d := read("mackerel_eggs")) is not None:
        d = d.dropna()
        X = np.c_[d["T.20"], np.log(d["b.depth"]), np.log(d.vol)]
        rows = sample(X, d["count"], d[["lo", "la"]])
        yield "GGWRPoisson, mackerel eggs", str(shares(gw.GGWRPoisson(), rows).to_dict())


if __name__ == "__main__":
    report(__doc__, varying, basic, multiscale, generalised)
