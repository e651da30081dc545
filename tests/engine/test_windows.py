"""Every documented method and shape of the public `Windows`, against the dense weights."""

import numpy as np
import pytest

from sklearn_gw.base import GWEstimator

from .. import oracle
from ..helpers import assert_close, simulate

X, _, xy = simulate(700, 2)
W = oracle.weights(xy, 40)
OTHERS = W - np.eye(700)


def moments(weights):
    return np.einsum("ij,ja,jb->iab", weights, X, X)


def by_hand(windows, values):
    return (windows.weights * windows.gather(values)).sum(axis=2).ravel()


def own_dots(windows, X):
    return (windows.weights * windows.dots(X[windows.own], X)).sum(axis=2).ravel()


CASES = {
    "radius": (lambda w, X: w.radius, np.sort(oracle.distances(xy, xy))[:, 39]),
    "own": (lambda w, X: X[w.own], X),
    "totals": (lambda w, X: w.totals(), W.sum(axis=1)),
    "sum": (lambda w, X: w.sum(X[:, :, None] * X[:, None]), moments(W)),
    "gather": (lambda w, X: by_hand(w, X[:, 0]), W @ X[:, 0]),
    "rows": (lambda w, X: (w.weights @ X[w.rows]).reshape(len(w), 2), W @ X),
    "by_tile": (lambda w, X: w.by_tile(X[w.own])[..., 1].ravel(), X[:, 1]),
    "moments": (lambda w, X: w.moments(X), moments(W)),
    "moment_pair": (
        lambda w, X: np.hstack(w.moment_pair(X)),
        np.hstack([moments(W), moments(W**2)]),
    ),
    "sum_without_own": (lambda w, X: w.sum_without_own(X), OTHERS @ X),
    "moments_without_own": (lambda w, X: w.moments_without_own(X), moments(OTHERS)),
    "dots": (own_dots, (W * (X @ X.T)).sum(axis=1)),
    "with_weights": (lambda w, X: w.with_weights(3 * w.weights).sum(X), 3 * W @ X),
    "squared": (lambda w, X: w.squared().sum(X), W**2 @ X),
    "own_weight": (lambda w, X: w.own_weight(), np.ones(700)),
    "leave_own_out": (lambda w, X: w.leave_own_out().totals(), OTHERS.sum(axis=1)),
    "select": (lambda w, X: w.select(np.arange(len(w))[::-1]).sum(X)[::-1], W @ X),
    "trimmed": (lambda w, X: w.trimmed().sum(X), W @ X),
    "separated": (lambda w, X: by_hand(w.separated(), X[:, 1]), W @ X[:, 1]),
    "over_all": (lambda w, X: w.over_all(9).totals().repeat(len(w)), np.full(700, 9)),
}


class Probe(GWEstimator):
    def local_model(self, windows, X, y, sample_weight):
        n_tiles, per_tile, n_candidates = windows.weights.shape
        assert windows.rows.shape == (n_tiles, n_candidates)
        assert windows.radius.shape == windows.own.shape == (len(windows),) == (n_tiles * per_tile,)
        assert windows.gather(X).shape == (n_tiles, 2, n_candidates)
        assert windows.separated().weights.shape[:2] == (len(windows), 1)
        return {"found": CASES[self.case][0](windows, X)}


@pytest.mark.parametrize("case", CASES)
def test_each_method_equals_the_dense_formula(case):
    model = Probe(bandwidth=40)
    model.case = case
    assert_close(model.fit(X, coords=xy).found_, CASES[case][1])
