import numpy as np
import pytest

from sklearn_gw import BandwidthSearchCV, GWRRegressor, LCRGWRRegressor

from .. import oracle
from ..helpers import assert_close, columbus, dublin, errors, reference, simulate, terms


def naive(X, y, W, threshold, alpha):
    spread, X = np.r_[1, X.std(axis=0, ddof=1)], oracle.with_ones(X)
    for w in W:
        columns = w[:, None] * X
        s = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), compute_uv=False)
        high = s[0] / s[-1] > threshold
        ridge = (s[0] - threshold * s[-1]) / (threshold - 1) if high else alpha
        Z = X / spread
        coef = np.linalg.solve((Z.T * w) @ Z + ridge * np.eye(len(spread)), (Z.T * w) @ y)
        yield [s[0] / s[-1], ridge, *(coef / spread)]


@pytest.mark.parametrize("alpha", [0, 0.3])
def test_equals_the_oracle(alpha):
    X, y, xy = simulate()
    X, W = X + 4, oracle.weights(xy, 50)
    model = LCRGWRRegressor(bandwidth=50, cn_threshold=18, alpha=alpha).fit(X, y, coords=xy)
    assert 0.1 < (model.condition_number_ > 18).mean() < 0.9
    found = np.column_stack([model.condition_number_, model.local_alpha_, terms(model)])
    assert_close(found, list(naive(X, y, W, 18, alpha)))
    left_out = np.array(list(naive(X, y, W - np.eye(len(y)), 18, alpha)))[:, 2:]
    score = ((y - (oracle.with_ones(X) * left_out).sum(axis=1)) ** 2).sum()
    assert_close(BandwidthSearchCV(model, [50]).fit(X, y, coords=xy).best_score_, score)


def test_without_a_threshold_it_is_gwr():
    X, y, xy = simulate()
    model = LCRGWRRegressor(bandwidth=50, cn_threshold=None).fit(X + 40, y, coords=xy)
    plain = GWRRegressor(bandwidth=50).fit(X + 40, y, coords=xy)
    assert_close(terms(model), terms(plain))
    assert_close(errors(model), errors(plain))


def test_dublin():
    X, y, xy = dublin()
    model, expected = LCRGWRRegressor().fit(X, y, coords=xy), reference("dublin_lcr_157")
    assert model.bandwidth_ == 157
    assert_close(terms(model), expected.iloc[:, :9])
    assert_close(model.condition_number_, expected["Local_CN"])
    assert_close(model.local_alpha_, expected["Local_Lambda"])
    overall = LCRGWRRegressor(bandwidth=np.inf).fit(X, y, coords=xy)
    assert overall.condition_number_ == pytest.approx(41.07, abs=5e-3)


def test_columbus():
    X, y, xy = columbus()
    model = LCRGWRRegressor(bandwidth=1.678067, adaptive=False, kernel="exponential")
    model.fit(X, y, coords=xy)
    assert np.count_nonzero(model.local_alpha_) == 16
    assert round(model.local_alpha_.max(), 5) == 0.04293
    assert round(model.condition_number_.min(), 3) == 8.245
    assert round(model.condition_number_.max(), 2) == 109.03
