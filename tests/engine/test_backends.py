"""Worker processes, a Dask cluster on loopback, and Ctrl-C."""

import os
import pickle
import signal
import subprocess
import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_gw import GGWRClassifier, GGWRPoisson, GWRRegressor
from sklearn_gw._engine.run import planner
from sklearn_gw._engine.run.task import Task

from ..helpers import simulate
from ..registry import at_most, every_estimator, make, output, target_for


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c


def search_and_predict(n_jobs):
    X, y, xy = simulate(3000, 2)
    model = GWRRegressor(n_jobs=n_jobs).fit(X, y, coords=xy)
    return np.column_stack([model.coef_, model.coef_se_, model.predict(X, coords=xy + 0.01)])


@pytest.mark.xdist_group("processes")
def test_loky():
    with parallel_config(backend="loky"):
        assert_array_equal(search_and_predict(2), search_and_predict(1))


@pytest.mark.xdist_group("processes")
def test_dask_collections_are_predicted_lazily(client):
    X, y, xy = simulate(300, 2)
    model, lazy = GWRRegressor(bandwidth=50).fit(X, y, xy), da.from_array(X, chunks=(70, 1))
    mean, std = model.predict(lazy, da.from_array(xy, chunks=110), return_std=True)
    assert mean.chunks == ((70, 70, 70, 70, 20),)
    assert_allclose([mean.compute(), std.compute()], model.predict(X, xy, return_std=True))
    model = GGWRPoisson(bandwidth=50).fit(X, y**2, xy, exposure=np.full(300, 2.0))
    assert_allclose(model.predict(lazy, xy, exposure=3).compute(), model.predict(X, xy, exposure=3))
    with pytest.raises(ValueError, match="same rows"):
        model.predict(lazy, xy[1:])

    frame = pd.DataFrame(np.c_[X, xy], columns=list("abxy"))
    model = GGWRClassifier(bandwidth=150, coord_columns=["x", "y"]).fit(frame, y > y.mean())
    lazy = dd.from_pandas(frame, npartitions=4).query("index > 99")
    assert_array_equal(model.predict(lazy).compute(), model.predict(frame[100:]))
    assert_allclose(model.predict_proba(lazy).compute(), model.predict_proba(frame[100:]))
    never_computed = lazy.map_partitions(lambda part: 1 / 0, meta=frame)
    assert isinstance(model.predict(never_computed), da.Array)


@pytest.mark.xdist_group("processes")
def test_dask_needs_no_change_to_the_model(client):
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    with parallel_config(backend="dask"):
        found = search_and_predict(None)
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before + 10
    assert_array_equal(found, search_and_predict(1))


@pytest.mark.xdist_group("processes")
@every_estimator
@pytest.mark.slow
def test_every_estimator_on_dask(client, estimator):
    X, y, xy = simulate(1500, 2)
    model = make(estimator, bandwidth=np.float64(at_most(estimator, 400)), kernel="tricube")
    y = target_for(estimator, y)
    expected = output(model.fit(X, y, coords=xy), X, xy)
    with parallel_config(backend="dask"):
        assert_array_equal(output(model, X, xy), expected)


@pytest.mark.xdist_group("processes")
def test_a_worker_lost_in_mid_fit(client, tmp_path):
    flag, parent = str(tmp_path / "died"), os.getpid()

    def kernel(z):
        if os.getpid() != parent:
            try:
                os.mkdir(flag)
                os._exit(1)
            except FileExistsError:
                pass
        return np.exp(-z)

    X, y, xy = simulate(4000, 1)
    expected = GWRRegressor(bandwidth=30, kernel=kernel).fit(X, y, coords=xy).coef_
    with parallel_config(backend="dask"):
        found = GWRRegressor(bandwidth=30, kernel=kernel).fit(X, y, coords=xy).coef_
    assert os.path.exists(flag)
    assert_array_equal(found, expected)


def test_tasks_carry_only_their_own_rows(monkeypatch):
    sizes, run = [], Task.run
    monkeypatch.setattr(
        Task, "run", lambda task: sizes.append(len(pickle.dumps(task))) or run(task)
    )
    # Tasks grow with the data up to a limit, which these bring within reach.
    monkeypatch.setattr(planner, "_TASK_PLACES", 256)
    monkeypatch.setattr(planner, "_FEW_TO_SUM", 0)
    sent = {}
    for n in (20_000, 80_000):
        sizes.clear()
        GWRRegressor(bandwidth=100).fit(*simulate(n, 2))
        sent[n] = max(sizes), sum(sizes) / n
    assert sent[80_000][0] < 1.6 * sent[20_000][0]
    assert sent[80_000][1] < 1.3 * sent[20_000][1]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_leaves_the_estimator_ready(n_jobs):
    code = f"""
import signal, numpy as np
from sklearn_gw import GWRRegressor
signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).random((400_000, 3))
model = GWRRegressor(bandwidth=0.9, n_jobs={n_jobs}, verbose=1)
try:
    model.fit(X[:, :1], X[:, 0], coords=X[:, 1:])
except KeyboardInterrupt:
    print(hasattr(model, "bandwidth_"), model.fit(X[:99, :1], X[:99, 1], X[:99, 1:]).bandwidth_)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            # A second progress line shows that tasks are running; the fit takes many minutes.
            seen = b""
            while seen.count(b"Fitting") < 2 and (more := child.stderr.read1()):
                seen += more
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0].split() == [b"False", b"89"]
        finally:
            child.kill()
