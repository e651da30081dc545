import numpy as np
import pytest
from scipy.stats import entropy, multivariate_normal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis

from sklearn_gw import GWDA, BandwidthSearchCV
from sklearn_gw.exceptions import GWWarning

from .. import oracle
from ..helpers import assert_close, real_data, simulate


def classes(n=300):
    X, y, xy = simulate(n, 2, noise=3)
    return X * [1, 5] + 3, np.digitize(y, np.quantile(y, [0.3, 0.6])), xy


def naive(X, y, x, w, quadratic, local):
    parts = {name: w if local[name] else np.ones(len(y)) for name in local}
    means = [np.average(X, 0, parts["local_means"] * (y == k)) for k in range(3)]
    weights = [parts["local_covariances"] * (y == k) for k in range(3)]
    covariances = [oracle.mean_and_covariance(X, v)[1] for v in weights]
    if not quadratic:
        covariances = [np.average(covariances, 0, np.sum(weights, axis=1))] * 3
    joint = np.bincount(y, parts["local_priors"]) * [
        multivariate_normal(m, c).pdf(x) for m, c in zip(means, covariances, strict=True)
    ]
    return joint / joint.sum()


@pytest.mark.parametrize("discriminant", ["linear", "quadratic"])
@pytest.mark.parametrize("fixed", [None, "local_means", "local_covariances", "local_priors"])
def test_equals_the_oracle(discriminant, fixed):
    X, y, xy = classes()
    local = {name: name != fixed for name in ("local_means", "local_covariances", "local_priors")}
    model = GWDA(discriminant=discriminant, bandwidth=150, **local).fit(X, y, coords=xy)
    W, quadratic = oracle.weights(xy, 150), discriminant == "quadratic"
    expected = np.array([naive(X, y, X[i], W[i], quadratic, local) for i in range(20)])
    assert_close(model.predict_proba(X, xy)[:20], expected)
    assert_close(model.local_results()["entropy"][:20], entropy(expected, axis=1))


@pytest.mark.parametrize(
    ("params", "peer"),
    [
        ({}, LinearDiscriminantAnalysis(solver="lsqr")),
        ({"shrinkage": 0.3}, LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.3)),
        ({"discriminant": "quadratic"}, QuadraticDiscriminantAnalysis()),
        (
            {"discriminant": "quadratic", "priors": [0.6, 0.3, 0.1]},
            QuadraticDiscriminantAnalysis(priors=[0.6, 0.3, 0.1]),
        ),
    ],
)
def test_global_limit_is_scikit_learn(params, peer):
    X, y, xy = classes()
    peer.fit(X, y)
    if hasattr(peer, "scalings_"):
        # Older releases divide a class's covariance by one row less; we follow the newer ones.
        peer.scalings_ = [np.linalg.eigvalsh(np.cov(X[y == k].T, ddof=0))[::-1] for k in range(3)]
    model = GWDA(bandwidth=np.inf, **params).fit(X, y, coords=xy)
    assert_close(model.predict_proba(X, xy), peer.predict_proba(X))


@pytest.mark.parametrize("discriminant", ["linear", "quadratic"])
def test_absent_and_tiny_classes(discriminant):
    X, y, xy = classes()
    y = np.where(xy[:, 0] < 0.5, 0, y)
    y[0] = 3
    with pytest.warns(GWWarning, match="absent or tiny class"):
        model = GWDA(discriminant=discriminant, bandwidth=20).fit(X, y, coords=xy)
    probabilities = model.predict_proba(X, xy)
    assert ((probabilities > 0) & (probabilities < 1)).all()
    assert (model.predict(X, xy)[xy[:, 0] < 0.3] == y[xy[:, 0] < 0.3]).mean() > 0.95


def test_us_election():
    frame = real_data("us_election_2004")
    X = frame.drop(columns=["winner", "lon", "lat"])
    search = BandwidthSearchCV(GWDA(criterion="accuracy"), [100, 200, 1000])
    search.fit(X, frame["winner"], coords=frame[["lon", "lat"]])
    assert (1 - search.cv_results_["mean_test_score"]).round(3).tolist() == [0.782, 0.778, 0.744]
