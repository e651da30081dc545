"""Time against mgwr, gwlearn and pyGWRx. A ratio is printed only if the answers agree."""

from collections.abc import Callable, Iterator
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pygwrx
from gwlearn.linear_model import GWLinearRegression
from mgwr.gwr import GWR, MGWR
from mgwr.sel_bw import Sel_BW
from spglm.family import Binomial, Gaussian, Poisson

from ..benchmarks.workloads import N_JOBS, NEIGHBOURS, Rows, lucas, make, suited
from .measure import dublin, report, timed

# Peers stretch the radius by 1e-7, and stop their iterations at 1e-5.
COEFFICIENT_TOLERANCE = 1e-4


def fit_mgwr(rows: Rows, bandwidth: float = NEIGHBOURS, family: Any = Gaussian) -> Any:
    X, y, coords = rows
    return GWR(coords, y[:, None], X, bandwidth, family=family(), n_jobs=N_JOBS).fit()


def search_mgwr(rows: Rows) -> float:
    selector = Sel_BW(rows.coords, rows.y[:, None], rows.X, n_jobs=N_JOBS)
    return fit_mgwr(rows, selector.search()).aicc


def search_multiscale_mgwr(rows: Rows) -> float:
    X, y, coords = rows
    selector = Sel_BW(coords, y[:, None], X, multi=True, n_jobs=N_JOBS)
    selector.search()
    return MGWR(coords, y[:, None], X, selector, n_jobs=N_JOBS).fit().aicc


def fit_gwlearn(rows: Rows) -> np.ndarray:
    points = geopandas.GeoSeries.from_xy(*rows.coords.T)
    model = GWLinearRegression(
        bandwidth=NEIGHBOURS, include_focal=True, fit_global_model=False, n_jobs=N_JOBS
    )
    model.fit(pd.DataFrame(rows.X).add_prefix("x"), pd.Series(rows.y), geometry=points)
    return np.column_stack([model.local_intercept_, model.local_coef_])


def fit_pygwrx(rows: Rows) -> np.ndarray:
    model = pygwrx.GWR(kernel="bisquare", bandwidth=NEIGHBOURS, adaptive=True)
    model.fit(*rows, compute_hat_matrix=False)
    return np.column_stack([model.intercept_, model.coef_])


def race(model: Any, rows: Rows, peer: Callable[[Rows], Any]) -> tuple[str, Any]:
    """Ours is timed on both sides of the peer, in case the machine's speed drifts."""
    before, _ = timed(model.fit, *rows, repeats=5)
    theirs, answer = timed(peer, rows)
    ours = (before + timed(model.fit, *rows, repeats=5)[0]) / 2
    return f"{ours:.3f} s against {theirs:.1f} s, {theirs / ours:.0f} times", answer


def race_fit(model: Any, rows: Rows, peer: Callable[[Rows], np.ndarray], share: float = 1) -> str:
    """The coefficients must agree at ``share`` of the places."""
    result, theirs = race(model, rows, peer)
    ours = np.column_stack([model.intercept_, model.coef_])
    gap = np.quantile((np.abs(ours - theirs) / np.abs(ours).max(axis=0)).max(axis=1), share)
    if not gap < COEFFICIENT_TOLERANCE:
        raise SystemExit(f"The coefficients differ by {gap:.1e} of their size.")
    return f"{result}; coefficients within {gap:.0e}"


def race_search(model: Any, rows: Rows, peer: Callable[[Rows], float]) -> str:
    result, theirs = race(model, rows, peer)
    if not model.aicc_ <= theirs + 1e-3:
        raise SystemExit(f"Our AICc, {model.aicc_:.3f}, is worse than theirs, {theirs:.3f}.")
    return f"{result}; AICc {model.aicc_:.2f} against {theirs:.2f}"


def fit() -> Iterator[tuple[str, str]]:
    yield "mgwr: fit, Lucas County", race_fit(make(), lucas(), lambda rows: fit_mgwr(rows).params)
    yield "gwlearn: fit, Lucas County", race_fit(make(), lucas(), fit_gwlearn)
    yield "pyGWRx: fit, Lucas County", race_fit(make(), lucas(), fit_pygwrx)


def search() -> Iterator[tuple[str, str]]:
    model = make(bandwidth="auto")
    yield "mgwr: search and fit, 5,000 rows", race_search(model, lucas(5000), search_mgwr)
    if (rows := dublin()) is not None:
        yield "mgwr: search and fit, Dublin", race_search(model, rows, search_mgwr)


def glm() -> Iterator[tuple[str, str]]:
    for name, family in (("GGWRPoisson", Poisson), ("GGWRClassifier", Binomial)):
        model = make(name)
        rows = suited(model, lucas(5000))
        # mgwr stops once any one coefficient is still, which is too early in a few windows.
        result = race_fit(model, rows, lambda rows, f=family: fit_mgwr(rows, family=f).params, 0.99)
        yield f"mgwr: {name}, 5,000 rows", result


def multiscale() -> Iterator[tuple[str, str]]:
    model = make("MultiscaleGWR", bandwidth="auto")
    result = race_search(model, lucas(1000), search_multiscale_mgwr)
    yield "mgwr: multiscale search and fit, 1,000 rows", result


if __name__ == "__main__":
    report(__doc__, fit, search, glm, multiscale)
