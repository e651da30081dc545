"""VaryingCoefficientRegressor: how true its slopes are, and what it costs."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import sklearn_gw as gw
from sklearn_gw.diagnostics import local_pvalues

from ..benchmarks.random_maps import world
from ..benchmarks.workloads import N_JOBS, Rows, lucas, simulated
from .measure import fresh_processes, own_peak_memory, report, timed
from .models import in_plain_fits


def default() -> Any:
    return gw.VaryingCoefficientRegressor(n_jobs=N_JOBS)


def rmse(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def slopes() -> Iterator[tuple[str, str]]:
    for kind in "independent", "correlated":
        for model in default(), gw.GWRRegressor(), gw.MultiscaleGWR(), gw.GWKrigingRegressor():
            errors, sizes = [], []
            for seed in range(6):
                rows, truth = world(seed, is_correlated=kind == "correlated")
                errors.append(model.fit(*rows).coef_ - truth)
                sizes.append(model.coef_se_)
            held = np.mean(np.abs(errors) < 1.96 * np.array(sizes), axis=(0, 1)).min()
            result = f"RMSE {rmse(errors):.3f}, least coverage {held:.2f}, se {np.mean(sizes):.3f}"
            yield f"{type(model).__name__}, {kind}", result


def houses() -> Iterator[tuple[str, str]]:
    total, ratio, model = in_plain_fits(default().fit, *lucas(), repeats=1)
    shares = (local_pvalues(model) < 0.05).mean().round(2).tolist()
    yield "Lucas County", f"{total:.1f} s, {ratio:.0f} fits; significant at {shares}"


def fit_simulated(n_rows: int) -> str:
    rows, start = simulated(n_rows), time.perf_counter()
    default().fit(*rows)
    return f"{time.perf_counter() - start:.0f} s, {own_peak_memory()}"


def scale() -> Iterator[tuple[str, str]]:
    for n_rows in 100_000, 1_000_000:
        with fresh_processes(1) as pool:
            yield f"{n_rows:,} rows, 5 features", pool.submit(fit_simulated, n_rows).result()


def gpboost_slopes(rows: Rows) -> np.ndarray:
    import gpboost

    X, y, coords = rows
    model = gpboost.GPModel(
        gp_coords=coords, gp_rand_coef_data=X, cov_function="matern", cov_fct_shape=1.5
    )
    model.fit(y=y, X=np.c_[np.ones(len(y)), X])
    overall = np.ravel(model.get_coef())[1 : 1 + X.shape[1]]
    return overall + np.asarray(model.predict_training_data_random_effects())[:, 1:]


def peer() -> Iterator[tuple[str, str]]:
    rows, truth = world(0, is_correlated=True, n_rows=1000)
    ours, model = timed(default().fit, *rows)
    theirs, found = timed(gpboost_slopes, rows, repeats=1)
    yield "1,000 rows", f"{ours:.1f} s, RMSE {rmse(model.coef_ - truth):.3f}"
    yield "GPBoost", f"{theirs:.1f} s ({theirs / ours:.0f} times), RMSE {rmse(found - truth):.3f}"


if __name__ == "__main__":
    report(__doc__, slopes, houses, scale, peer)
