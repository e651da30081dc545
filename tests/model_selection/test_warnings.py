import warnings

import numpy as np
from sklearn.model_selection import GridSearchCV

from sklearn_gw import BandwidthSearchCV, GWRRegressor

from ..helpers import simulate

X, y, xy = simulate()
table = np.c_[X, np.maximum(xy[:, 0], 0.5), xy]
model = GWRRegressor(coord_columns=[-2, -1], max_leverage=np.inf)


def said_by(search, action):
    with warnings.catch_warnings(record=True, action=action) as caught:
        search.fit(table, y)
    return [str(warning.message) for warning in caught]


def test_the_fits_of_a_grid_search_warn_in_the_same_words():
    said = said_by(GridSearchCV(model, {"bandwidth": [30, 35, 40]}), "always")
    assert len(said) >= 16 and len(set(said)) == 1
    assert said_by(GridSearchCV(model, {"bandwidth": [30, 35, 40]}), "default") == said[:1]


def test_a_bandwidth_search_speaks_only_for_the_model_that_it_keeps():
    search = BandwidthSearchCV(model, [10, 12, 150, np.inf], cv=3)
    said = said_by(search, "always")
    assert len(said) == 1 and said == said_by(search.best_estimator_, "always")
