"""This checkout beside an earlier commit, call by call, and beside the machine's peak.

The commit is the one that SKLEARN_GW_BASELINE names: by default the last with no compiled loop.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import sklearn_gw as gw
from sklearn_gw.datasets import load_lucas_county

N_JOBS, N_ROUNDS = 2, 2


def calls() -> dict[str, tuple[Any, ...]]:
    """By name, a function and its arguments. They use only what every release has."""
    houses, rng = load_lucas_county(), np.random.default_rng(0)
    X, y, xy = (np.array(part) for part in (houses.data, houses.target, houses.coords))
    X, z = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
    counts, noisy = rng.poisson(np.exp(1 + z / 2)), z + rng.logistic(size=len(z))

    def fit(kind: type = gw.GWRRegressor, **params: Any) -> Any:
        return kind(n_jobs=N_JOBS, **params).fit

    return {
        "50 neighbours": (fit(bandwidth=50), X, y, xy),
        "200 neighbours": (fit(bandwidth=200), X, y, xy),
        "GWRRegressor": (fit(), X, y, xy),
        "Gaussian kernel": (fit(kernel="gaussian"), X, y, xy),
        "GGWRPoisson": (fit(gw.GGWRPoisson), X, counts, xy),
        "Two classes": (fit(gw.GGWRClassifier), X, noisy > 0, xy),
        "Three classes": (fit(gw.GGWRClassifier), X, np.digitize(noisy, [-0.8, 0.8]), xy),
        "Two classes, a fifth of the rows": (
            fit(gw.GGWRClassifier),
            X[::5],
            noisy[::5] > 0,
            xy[::5],
        ),
        "MultiscaleGWR": (fit(gw.MultiscaleGWR), X, y, xy),
        "GWKrigingRegressor": (fit(gw.GWKrigingRegressor), X, y, xy),
        "5,000 neighbours": (fit(bandwidth=5000), X, y, xy),
        "20,000 neighbours": (fit(bandwidth=20_000), X, y, xy),
        "30 features": (fit(bandwidth=200), rng.normal(size=(len(y), 30)), y, xy),
        "150 shared places": (fit(bandwidth=2000), X, y, xy[rng.integers(150, size=len(y))]),
        "Predict one row": (fit(bandwidth=200)(X, y, xy).predict, X[:1], xy[:1]),
        "GWBoostClassifier, 353 rows": (
            fit(gw.GWBoostClassifier),
            X[::72],
            noisy[::72] > 0,
            xy[::72],
        ),
    }


def best_time(work: Any, *args: Any) -> float:
    times: list[float] = []
    while sum(times) < 2 and len(times) < 20:
        start = perf_counter()
        work(*args)
        times.append(perf_counter() - start)
    return min(times)


def serve() -> None:
    """Time each call that is named on standard input."""
    warnings.simplefilter("ignore")
    known = calls()
    for name in sys.stdin:
        print(best_time(*known[name.strip()]), flush=True)


def against_baseline() -> Iterator[tuple[str, str]]:
    commit = os.environ.get("SKLEARN_GW_BASELINE", "3277fa1")
    archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[2])
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, __file__, "--serve"]
        with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": folder}, **pipes) as earlier:
            for name, call in calls().items():
                # Taking turns keeps a drift in the machine's speed out of the ratio.
                before = now = np.inf
                for _ in range(N_ROUNDS):
                    print(name, file=earlier.stdin, flush=True)
                    before = min(before, float(earlier.stdout.readline()))
                    now = min(now, best_time(*call))
                yield name, f"{now:.3g} s against {before:.3g} s: {before / now:.1f} times as fast"


def against_peak() -> Iterator[tuple[str, str]]:
    """Useful multiply-adds: those of X'WX and X'W²X, with the target, for rows that have weight."""
    square = np.ones((1500, 1500))
    with threadpool_limits(1):
        peak = len(square) ** 3 / best_time(np.matmul, square, square)
    _, X, y, xy = calls()["200 neighbours"]
    for count in 200, 1000:
        rate = len(y) * count * 56 / best_time(gw.GWRRegressor(bandwidth=count).fit, X, y, xy)
        yield (
            f"A whole fit at {count} neighbours, one core",
            f"{rate / peak:.0%} of BLAS's {peak:.2g}/s",
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        from .measure import report

        report(__doc__, against_baseline, against_peak)
