"""How GWRRegressor's time and memory grow, at 200 neighbours unless a row says otherwise."""

import pickle
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from typing import Any
from unittest.mock import patch

import numpy as np
from joblib import parallel_config
from joblib.parallel import ThreadingBackend
from threadpoolctl import threadpool_limits

from sklearn_gw._engine.run import workers as run_workers
from sklearn_gw.diagnostics import f_tests, moran_test
from sklearn_gw.plotting import plot_coefficients

from ..benchmarks.workloads import N_JOBS, NEIGHBOURS, Rows, lucas, make, simulated
from .measure import fresh_processes, own_peak_memory, peak_memory, report, seconds, timed

MILLION = 1_000_000
# Noise that puts the best bandwidth of a million rows under 1,000 neighbours.
QUIET = 0.02


def fit_simulated(n_rows: int, bandwidth: Any = NEIGHBOURS, noise: float = 0.5) -> Any:
    return make(bandwidth=bandwidth).fit(*simulated(n_rows, noise=noise))


def fit_lucas() -> Any:
    return make().fit(*lucas())


def grid_over_lucas() -> tuple[np.ndarray, np.ndarray]:
    axes = (np.linspace(axis.min(), axis.max(), 1000) for axis in lucas().coords.T)
    return np.zeros((MILLION, 5)), np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def predict_grid() -> None:
    fit_lucas().predict(*grid_over_lucas())


def test_simulated(test: Any) -> None:
    test(fit_simulated(50_000))


def size() -> Iterator[tuple[str, str]]:
    small = seconds(make().fit, *simulated(100_000), repeats=7)
    yield "Fit, 100,000 rows", f"{small:.2f} s"
    rows = simulated(MILLION)
    large, model = timed(make().fit, *rows)
    memory = peak_memory(fit_simulated, MILLION)
    yield "Fit, 1,000,000 rows", f"{large:.2f} s, {large / small:.1f} times as long, {memory}"
    one = seconds(model.predict, rows.X[:1], rows.coords[:1] + 1e-4, repeats=51)
    yield "Predict one row from it", f"{one * 1000:.2f} ms, 1/{large / one:,.0f} of the fit"


def time_simulated(n_rows: int, repeats: int) -> float:
    return seconds(make().fit, *simulated(n_rows), repeats=repeats)


def ten_million() -> Iterator[tuple[str, str]]:
    with fresh_processes(1) as pool:
        small, large = pool.map(time_simulated, [MILLION, 10 * MILLION], [3, 1])
        memory = pool.submit(own_peak_memory).result()
    yield "Fit, 10,000,000 rows", f"{large:.0f} s, {large / small:.1f} times a million, {memory}"


def search() -> Iterator[tuple[str, str]]:
    rows = simulated(MILLION, noise=QUIET)
    total, model = timed(make(bandwidth="auto").fit, *rows, repeats=1)
    fit = seconds(make(bandwidth=model.bandwidth_).fit, *rows, repeats=1)
    memory = peak_memory(fit_simulated, MILLION, "auto", QUIET)
    work = f"Search and fit, 1,000,000 rows, optimum {model.bandwidth_}"
    yield work, f"{total:.1f} s, {total / fit:.1f} fits, {memory}"


def prediction() -> Iterator[tuple[str, str]]:
    rows = lucas()
    fit, model = timed(make().fit, *rows, repeats=7)
    yield "Fit, Lucas County", f"{fit:.3f} s, {peak_memory(fit_lucas)}"
    total = seconds(model.predict, *grid_over_lucas())
    ratio = total / MILLION / (fit / len(rows.y))
    result = f"{total:.2f} s, {ratio:.2f} of the fit's time a point, {peak_memory(predict_grid)}"
    yield "Predict 1,000,000 grid points from it", result


def time_fit(n_rows: int, n_jobs: int) -> float:
    return seconds(make(n_jobs=n_jobs).fit, *simulated(n_rows), repeats=1)


def workers() -> Iterator[tuple[str, str]]:
    for n_rows, n_rounds in (200_000, 15), (MILLION, 7):
        fit = partial(time_fit, n_rows)
        # Alternating the three keeps a drift in the machine's speed out of the ratios.
        with fresh_processes(2) as pool:
            rounds = [(fit(1), fit(2), max(pool.map(fit, [1, 1]))) for _ in range(n_rounds)]
        one, two, apart = np.median(rounds, axis=0)
        yield (
            f"Two threads against one, {n_rows:,} rows",
            f"{one / two:.2f} times as fast, {apart / 2 / two:.0%} of what two processes reach",
        )


def layouts() -> Iterator[tuple[str, str]]:
    rows = simulated(200_000)
    crowded = rows.coords.copy()
    crowded[: len(crowded) // 20] = 0.5
    cases = {
        "Clustered": (make(), simulated(200_000, layout="clustered")),
        "Haversine": (make(metric="haversine"), rows._replace(coords=30 + 20 * rows.coords)),
        "5% at one address": (make(), rows._replace(coords=crowded)),
    }
    yield from against_plain("200,000 rows", rows, cases)


def hard_cases() -> Iterator[tuple[str, str]]:
    for n_rows in (25_000, 100_000):
        rows = simulated(n_rows)
        cases = {
            "Gaussian": (make(kernel="gaussian"), rows),
            "Exponential": (make(kernel="exponential"), rows),
            "2,000 neighbours": (make(bandwidth=2000), rows),
            "20,000 neighbours": (make(bandwidth=20_000), rows),
            "Infinite bandwidth": (make(bandwidth=np.inf), rows),
            "30 features": (make(), simulated(n_rows, 30)),
        }
        yield from against_plain(f"{n_rows:,} rows", rows, cases)


def against_plain(
    size: str, rows: Rows, cases: dict[str, tuple[Any, Rows]]
) -> Iterator[tuple[str, str]]:
    plain = seconds(make().fit, *rows, repeats=5)
    for name, (model, data) in cases.items():
        total = seconds(model.fit, *data)
        yield f"{name}, {size}", f"{total:.2f} s, {total / plain:.2f} times the plain fit"


def tests() -> Iterator[tuple[str, str]]:
    model = fit_simulated(50_000)
    for test in (f_tests, moran_test):
        total, memory = seconds(test, model, repeats=1), peak_memory(test_simulated, test)
        yield f"{test.__name__}, 50,000 rows", f"{total:.1f} s, {memory}"


def maps() -> Iterator[tuple[str, str]]:
    model = fit_simulated(MILLION)
    total = seconds(lambda: plot_coefficients(model).figure_.savefig(BytesIO()), repeats=1)
    yield "Map 6 coefficients at 1,000,000 points, saved as PNG", f"{total:.1f} s"


class WeighingBackend(ThreadingBackend):
    """Threads that record the pickled size of each task, which is what a cluster is sent."""

    def __init__(self, sizes: list[int]) -> None:
        super().__init__()
        self.sizes = sizes

    def submit(self, func: Any, callback: Any = None) -> Any:
        self.sizes.append(len(pickle.dumps(func.items)))
        return super().submit(func, callback)


def traffic() -> Iterator[tuple[str, str]]:
    for n_rows in (10_000, 100_000, MILLION):
        sizes: list[int] = []
        with parallel_config(backend=WeighingBackend(sizes)):
            fit_simulated(n_rows)
        result = f"{sum(sizes) / n_rows:.0f} bytes a row, largest task {max(sizes) / 1e6:.2f} MB"
        yield f"Sent to workers, {n_rows:,} rows", result


def serial() -> Iterator[tuple[str, str]]:
    """The time in which no thread of joblib has work, as a share of the fit on one worker."""
    shared, in_threads = [], run_workers._in_threads

    def timed_threads(*args: Any) -> Any:
        total, results = timed(lambda: list(in_threads(*args)), repeats=1)
        shared.append(total)
        return results

    def share(rows: Rows) -> float:
        shared.clear()
        alone = seconds(make(n_jobs=2).fit, *rows, repeats=1) - sum(shared)
        return alone / seconds(make(n_jobs=1).fit, *rows, repeats=1)

    with patch.object(run_workers, "_in_threads", timed_threads):
        shares = [share(rows) for rows in [simulated(MILLION)] * 5]
    yield "The serial share of a fit, 1,000,000 rows", f"{np.median(shares):.1%}"


def arithmetic() -> Iterator[tuple[str, str]]:
    square = np.random.default_rng(0).random((3000, 3000))
    with threadpool_limits(N_JOBS):
        peak = 2 * len(square) ** 3 / seconds(np.matmul, square, square)
    yield "Large matrix product", f"{peak / 1e9:.0f} Gflop/s"
    rows = simulated(200_000)
    # Two sets of weights, times the 28 products of 7 columns, at a multiply and an add each.
    useful = len(rows.y) * NEIGHBOURS * 2 * 28 * 2 / seconds(make().fit, *rows)
    yield "The fit's necessary sums", f"{useful / 1e9:.1f} Gflop/s, {useful / peak:.1%} of that"


if __name__ == "__main__":
    fits = size, ten_million, search, prediction, workers, layouts, hard_cases
    report(__doc__, *fits, tests, maps, traffic, serial, arithmetic)
