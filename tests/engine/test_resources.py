import threading

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_gw import GWRRegressor
from sklearn_gw._engine.run.resources import cgroup_limits, single_threaded_blas

from ..helpers import simulate


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@threadpool_limits.wrap(limits=2, user_api="blas")
def test_overlapping_fits_leave_blas_as_it_was():
    before, entered, first_left = blas_threads(), threading.Event(), threading.Event()

    def second():
        with single_threaded_blas():
            entered.set()
            first_left.wait(10)

    thread = threading.Thread(target=second)
    with single_threaded_blas():
        thread.start()
        entered.wait(10)
    first_left.set()
    thread.join()
    assert blas_threads() == before


def test_threads_are_joblibs_and_pass_errors_on(monkeypatch):
    calls, call = [], joblib.Parallel.__call__
    monkeypatch.setattr(joblib.Parallel, "__call__", lambda *args: calls.append(1) or call(*args))
    X, y, xy = simulate(6000, 1)
    GWRRegressor(bandwidth=200, n_jobs=2).fit(X, y, xy)
    assert calls
    with pytest.raises(ValueError, match="callable kernel"):
        GWRRegressor(bandwidth=200, n_jobs=2, kernel=lambda z: -z).fit(X, y, xy)


@pytest.mark.parametrize(
    ("listing", "mount", "name"),
    [("0::/a/b", "", "memory.max"), ("3:cpu:/x\n4:memory:/a/b", "memory", "memory.limit_in_bytes")],
)
def test_nested_memory_limits_of_either_version(tmp_path, listing, mount, name):
    assert cgroup_limits(tmp_path) == []
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(listing)
    inner = tmp_path / "sys/fs/cgroup" / mount / "a/b"
    inner.mkdir(parents=True)
    for folder, limit in [(inner, "max"), (inner.parent, "1000"), (inner.parents[1], "5000")]:
        (folder / name).write_text(limit + "\n")
    assert cgroup_limits(tmp_path) == [1000, 5000]
