"""A fit in parts equals the fit in memory."""

import threading
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import sklearn_gw as gw
from sklearn_gw._engine.space.margins import Cuts, Reach, spacing
from sklearn_gw.cluster import _fit, fit_partitions
from sklearn_gw.exceptions import GWWarning

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

XY = {"coord_columns": ["x", "y"]}


@pytest.fixture(autouse=True)
def in_this_thread(request):
    is_real = request.node.get_closest_marker("slow")
    with dask.config.set(
        {} if is_real else {"scheduler": "sync", "dataframe.shuffle.method": "tasks"}
    ):
        yield


def places(layout, n, rng):
    if layout == "clustered":
        centres, sizes = rng.uniform(0, 100, (4, 2)), np.array([1e-3, 0.1, 3, 30])
        own = rng.choice(4, n, p=[0.4, 0.35, 0.23, 0.02])
        return centres[own] + sizes[own, None] * rng.normal(size=(n, 2))
    if layout == "lattice":
        return rng.integers(0, 14, (n, 2)) * 7.0
    if layout == "date line":
        return np.column_stack(
            [(rng.uniform(170, 190, n) + 180) % 360 - 180, rng.uniform(50, 70, n)]
        )
    return rng.uniform(0, 100, (n, 2))


def table(layout="even", n=900, seed=0, kind="number"):
    rng = np.random.default_rng(seed)
    xy, a, b = places(layout, n, rng), rng.normal(size=n), rng.normal(50, 9, n)
    eta = np.sin(xy[:, 1] / 15) * a + (b - 50) / 20
    target = {
        "number": eta + rng.normal(size=n),
        "count": rng.poisson(np.exp(1 + eta / 2)),
        "amount": rng.gamma(4, np.exp(eta / 2)),
        "two": np.where(eta + rng.logistic(size=n) > 0, "yes", "no"),
        "three": np.digitize(eta + rng.logistic(size=n), [-1, 1]),
    }[kind]
    index = pd.Index([f"row{k:06}" for k in range(n)], name="id")
    return pd.DataFrame({"a": a, "x": xy[:, 0], "y": xy[:, 1], "b": b, "t": target}, index)


def assert_same(estimator, rows, new, weight=None, frame=None, part_size=150):
    frame = dd.from_pandas(rows, npartitions=3) if frame is None else frame
    fit = fit_partitions(estimator, frame, target="t", sample_weight=weight, part_size=part_size)
    X = rows.drop(columns=["t", weight], errors="ignore")
    whole = clone(estimator).fit(X, rows["t"], sample_weight=rows.get(weight))
    assert fit.n_parts_ > 1
    options = {"rtol": 1e-6, "atol": 1e-7, "check_dtype": False, "check_index_type": False}
    results = fit.local_results().compute().sort_index()
    # Rounding is what the order of the rows changes: much, in a nearly singular window.
    turned = clone(estimator).fit(X[::-1], rows["t"][::-1], sample_weight=rows[::-1].get(weight))
    expected = whole.local_results()
    pair = [each.select_dtypes(float) for each in (expected, turned.local_results()[::-1])]
    is_stable = np.isclose(*pair, 1e-9, 1e-10, equal_nan=True).all(axis=1)
    assert is_stable.mean() > 0.9
    pd.testing.assert_frame_equal(results[is_stable], expected[is_stable], **options)
    pd.testing.assert_frame_equal(
        results.filter(like="coef_"), expected.filter(like="coef_"), **options
    )
    for name in vars(fit).keys() & vars(whole).keys():
        if not name.startswith("_"):
            assert getattr(fit, name) == pytest.approx(getattr(whole, name), rel=1e-8), name
    predicted = fit.predict(dd.from_pandas(new, npartitions=2)).compute().sort_index()
    expected = pd.Series(whole.predict(new[X.columns]), new.index, name="prediction")
    pd.testing.assert_series_equal(predicted["prediction"], expected, **options)
    if hasattr(whole, "classes_"):
        np.testing.assert_allclose(predicted.iloc[:, 1:], whole.predict_proba(new[X.columns]), 1e-6)
    return fit, whole


@pytest.mark.parametrize(
    ("layout", "params"),
    [
        ("clustered", {"bandwidth": 25}),
        ("clustered", {"bandwidth": 2.0, "adaptive": False}),
        ("lattice", {"bandwidth": 20, "kernel": "boxcar"}),
        ("even", {"bandwidth": 6, "kernel": "gaussian"}),
        ("even", {"bandwidth": 0.3, "fit_intercept": False}),
        ("date line", {"bandwidth": 30, "metric": "haversine"}),
        ("date line", {"bandwidth": 250.0, "adaptive": False, "metric": "haversine"}),
    ],
)
def test_least_squares(layout, params):
    assert_same(gw.GWRRegressor(**XY, **params), table(layout), table(layout, 120, seed=1))


@pytest.mark.parametrize(
    ("estimator", "kind"),
    [
        (gw.GGWRPoisson(exposure_column="e", quasi=True), "count"),
        (gw.GGWRRegressor(family="gamma", offset_column="e"), "amount"),
        (gw.GGWRClassifier(alpha=1.0), "two"),
        (gw.GGWRClassifier(), "three"),
    ],
)
def test_generalised_models(estimator, kind):
    rows, new = (
        table("clustered", n, n, kind).assign(e=np.random.default_rng(0).uniform(1, 2, n))
        for n in (900, 100)
    )
    fit, whole = assert_same(clone(estimator).set_params(bandwidth=60, **XY), rows, new)
    own, expected = fit.summary().tables["Fit"], whole.summary().tables["Fit"]
    # A penalty leaves the global coefficients as they are, and only lowers their count.
    measures = ["Deviance"] if estimator.alpha else own.index
    pd.testing.assert_frame_equal(own.loc[measures], expected.loc[measures], rtol=1e-6)


def test_weights_text_singular_windows_and_empty_partitions():
    rng = np.random.default_rng(0)
    rows, new = (
        own.assign(zone=np.where(own["x"] > 80, "east", np.where(own["a"] > 1, "high", "usual")))
        for own in (table(), table(n=100, seed=1))
    )
    rows["w"] = rng.uniform(0.1, 5, len(rows))
    frame = dd.from_pandas(rows, npartitions=6)
    kept = rows.index[300:]
    frame = frame.map_partitions(lambda part: part[part.index.isin(kept)])
    model = gw.GWRRegressor(bandwidth=30, **XY)
    fit, whole = assert_same(model, rows.loc[kept], new, "w", frame)
    tables = [list(each.summary().tables.values()) for each in (fit, whole)]
    for own, expected in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(own, expected[own.columns], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("adaptive", [True, False])
def test_the_automatic_bandwidth_is_about_as_good(adaptive):
    rows, model = table(n=3000), gw.GWRRegressor(adaptive=adaptive, **XY)
    with warnings.catch_warnings(action="error", category=GWWarning):
        fit = fit_partitions(model, dd.from_pandas(rows, 2), target="t", part_size=800)
    assert fit.aicc_ < model.fit(rows.drop(columns="t"), rows["t"]).aicc_ + 2


def test_results_are_lazy_and_go_to_parquet(tmp_path):
    rows = table(n=400)
    rows.to_parquet(tmp_path / "rows.parquet")
    frame = dd.read_parquet(tmp_path / "rows.parquet")
    fit = fit_partitions(gw.GWRRegressor(**XY), frame, target="t")
    with dask.config.set(scheduler=lambda *args, **options: pytest.fail("computed")):
        results, predicted = fit.local_results(), fit.predict(frame.repartition(npartitions=3))
    assert predicted.npartitions == 3
    for name, lazy in {"results": results, "predicted": predicted}.items():
        lazy.to_parquet(tmp_path / name)
        assert sorted(pd.read_parquet(tmp_path / name).index) == list(rows.index)
    with pytest.warns(GWWarning, match="far outside the training places"):
        fit.predict(frame.assign(x=frame["x"] * 1000)).compute()
    assert fit.bandwidth_ == gw.GWRRegressor(**XY).fit(rows.drop(columns="t"), rows["t"]).bandwidth_


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (gw.MultiscaleGWR(**XY), "MultiscaleGWR"),
        (gw.MultiscaleGGWRPoisson(**XY), "MultiscaleGGWRPoisson"),
        (gw.GWRRegressor(metric="manhattan", **XY), "metric='manhattan'"),
        (gw.GWRRegressor(kernel=np.cos, **XY), "kernel="),
        (gw.GGWRRegressor(theta="auto", **XY), "theta='auto'"),
        (gw.GGWRClassifier(class_weight="balanced", **XY), "class_weight"),
        (gw.GWRRegressor(), "coord_columns"),
    ],
)
def test_the_rest_is_refused_by_name(estimator, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_partitions(estimator, dd.from_pandas(table(n=50), 1), target="t")


@pytest.mark.parametrize("params", [{"bandwidth": np.inf}, {"bandwidth": 60.0, "adaptive": False}])
def test_a_window_too_wide_is_refused_before_the_shuffle(params, monkeypatch):
    monkeypatch.setattr(_fit, "_memory_per_task", lambda: 1e6)
    monkeypatch.setattr(_fit.Parts, "split", None)
    with pytest.raises(MemoryError, match="smaller bandwidth"):
        fit_partitions(
            gw.GWRRegressor(**XY, **params), dd.from_pandas(table(n=3000), 2), target="t"
        )


@pytest.mark.parametrize("layout", ["even", "clustered", "lattice"])
def test_margins_hold_every_neighbour_and_not_many_more(layout):
    points, k = places(layout, 4000, np.random.default_rng(0)), 15
    parts, reach = Cuts.of(points[:500], 6).part_of(points), Reach(k, True, 1.0)
    groups = [np.flatnonzero(parts == part) for part in range(parts.max() + 1)]
    boxes = np.array([[points[own].min(axis=0), points[own].max(axis=0)] for own in groups])
    spacings = np.array([spacing(points[own]) for own in groups])
    for part, own in enumerate(groups):
        asked, balls = reach.requests(points[own], points[own], boxes, spacings, part)
        held = set(own)
        for other in np.unique(asked):
            some = balls[asked == other]
            held |= set(
                groups[other][reach.reached(points[groups[other]], 0 * asked[: len(some)], some)[1]]
            )
        distances = np.linalg.norm(points[own, None] - points, axis=2)
        needed = np.flatnonzero((distances <= np.sort(distances)[:, k - 1 : k]).any(axis=0))
        assert set(needed) <= held
        assert len(held) < 2 * len(needed)


@pytest.mark.slow
def test_a_worker_that_ends_midway_changes_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    rows, model = table(n=200_000).reset_index(drop=True), gw.GWRRegressor(bandwidth=80, **XY)
    dd.from_pandas(rows, npartitions=8).to_parquet(tmp_path / "rows", write_index=True)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(2, **options) as cluster, distributed.Client(cluster) as client:
        nanny, before = cluster.workers[0], set(client.nthreads())

        def end_one():
            while len(client.has_what().get(nanny.worker_address, ())) < 4:
                time.sleep(0.02)
            nanny.process.process._process.kill()

        (ender := threading.Thread(target=end_one, daemon=True)).start()
        fit = fit_partitions(
            model, dd.read_parquet(tmp_path / "rows"), target="t", part_size=20_000
        )
        results = fit.local_results().compute().sort_index()
        ender.join(5)
        assert set(client.nthreads()) != before
    whole = model.fit(rows.drop(columns="t"), rows["t"])
    pd.testing.assert_frame_equal(results, whole.local_results(), rtol=1e-6, check_names=False)
