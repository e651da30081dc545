import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from sklearn_gw import BandwidthSearchCV, GGWRClassifier
from sklearn_gw.exceptions import GWWarning

from .. import oracle
from ..helpers import assert_close, errors, simulate, terms


def classes(n_classes, n=200):
    X, y, xy = simulate(n, 2, noise=4)
    return X, np.digitize(y, np.quantile(y, np.arange(1, n_classes) / n_classes)), xy


def logistic(**params):
    return LogisticRegression(C=np.inf, solver="newton-cg", tol=1e-12, **params)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_two_classes_equal_statsmodels(link):
    X, y, xy = classes(2)
    model = GGWRClassifier(link=link, bandwidth=120).fit(X, y, coords=xy)
    family = sm.families.Binomial(getattr(sm.families.links, link.title())())
    expected = [
        sm.GLM(y, oracle.with_ones(X), family, var_weights=w).fit(tol=1e-14).params
        for w in oracle.weights(xy, 120)[::10]
    ]
    assert_close(terms(model)[::10], expected, 1e-7)
    assert_close(model.deviance_, 2 * log_loss(y, model.predict_proba(X, xy), normalize=False))


def test_several_classes_equal_scikit_learn():
    X, y, xy = classes(4)
    model = GGWRClassifier(bandwidth=150).fit(X, y, coords=xy)
    probabilities, scores = model.predict_proba(X, xy), model.decision_function(X, xy)
    for i, w in list(enumerate(oracle.weights(xy, 150)))[::25]:
        peer = logistic().fit(X, y, sample_weight=w)
        assert_close(model.coef_[i], peer.coef_, 1e-6)
        assert_close(probabilities[i], peer.predict_proba(X)[i], 1e-6)
        assert_close(scores[i], peer.decision_function(X)[i], 1e-6)


def test_multinomial_inference_equals_statsmodels_globally():
    X, y, xy = classes(3)
    model = GGWRClassifier(bandwidth=np.inf).fit(X, y, coords=xy)
    peer = sm.MNLogit(y, oracle.with_ones(X)).fit(disp=0)
    centring = np.kron((np.eye(3) - 1 / 3)[:, 1:], np.eye(3))
    se = np.sqrt(np.diag(centring @ peer.cov_params() @ centring.T)).reshape(3, 3)
    assert_close(model.coef_se_[0], se[:, 1:], 1e-7)
    assert_close(model.aic_, peer.aic)


def test_left_out_deviance():
    X, y, xy = classes(2, 80)
    W = oracle.weights(xy, 70) - np.eye(80)
    left_out = [
        logistic().fit(X, y, w).predict_proba(x[None])[0] for x, w in zip(X, W, strict=True)
    ]
    search = BandwidthSearchCV(GGWRClassifier(criterion="cv"), [70]).fit(X, y, coords=xy)
    assert_close(search.best_score_, 2 * log_loss(y, left_out, normalize=False), 1e-7)


@pytest.mark.parametrize("class_weight", ["balanced", {False: 1, True: 4}])
def test_class_weight(class_weight):
    X, y, xy = classes(4)
    model = GGWRClassifier(bandwidth=np.inf, class_weight=class_weight).fit(X, y == 3, coords=xy)
    assert_close(
        model.predict_proba(X, xy),
        logistic(class_weight=class_weight).fit(X, y == 3).predict_proba(X),
        1e-7,
    )


@pytest.mark.parametrize("labels", [["z", "a", "m"], [7, -1, 30]])
def test_labels_and_their_order_do_not_matter(labels):
    X, y, xy = classes(3)
    # Windows this small miss classes, so the weak penalty must treat all classes alike too.
    expected = GGWRClassifier(bandwidth=12).fit(X, y, coords=xy)
    model = GGWRClassifier(bandwidth=12).fit(X, pd.Categorical.from_codes(y, labels), coords=xy)
    assert model.degenerate_.mean() > 0.2
    assert_close(
        model.predict_proba(X, xy), expected.predict_proba(X, xy)[:, np.argsort(labels)], 1e-5
    )
    assert (model.predict(X, xy) == np.array(labels)[expected.predict(X, xy)]).all()


def test_a_rare_class():
    X, _, xy = simulate(2000, 2)
    y = np.random.default_rng(0).random(2000) < 0.018 * np.exp(0.5 * X[:, 0])
    with pytest.warns(GWWarning, match="no finite estimate") as caught:
        model = GGWRClassifier(bandwidth=60).fit(X, y, coords=xy)
    assert len(caught) == 1
    assert model.degenerate_[oracle.weights(xy, 60) @ y == 0].all()
    probabilities = model.predict_proba(X, xy)
    assert ((probabilities > 0) & (probabilities < 1)).all()
    assert np.isfinite(errors(model)).all()
    assert GGWRClassifier().fit(X, y, coords=xy).bandwidth_ > 500


def test_perfect_separation():
    X, _, xy = simulate()
    with pytest.warns(GWWarning, match="global model has no finite estimate"):
        model = GGWRClassifier(bandwidth=50).fit(X, X[:, 0] > 0, coords=xy)
    assert model.degenerate_.all()
    assert np.abs(model.coef_).max() < 20
    assert model.score(X, X[:, 0] > 0, xy) > 0.97


def test_bad_inputs():
    X, y, xy = classes(3)
    with pytest.raises(ValueError, match="probit' is for 2 classes"):
        GGWRClassifier(link="probit").fit(X, y, coords=xy)
    with pytest.raises(ValueError, match="one class"):
        GGWRClassifier().fit(X, y * 0, coords=xy)
