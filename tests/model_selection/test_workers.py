"""joblib's and Dask's ways change no answer."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import sklearn_gw as gw
from sklearn_gw.base import GWEstimator
from sklearn_gw.model_selection import coords_scorer

from ..helpers import assert_close, simulate

X, y, xy = simulate(120, 2)


def test_a_lazy_prediction_keeps_its_fit():
    model = gw.GWRRegressor(bandwidth=30).fit(X, y, xy)
    expected, lazy = model.predict(X, xy), model.predict(da.from_array(X, chunks=(50, 2)), xy)
    score = model.score(dd.from_pandas(pd.DataFrame(X), npartitions=2), y, xy)
    assert score == pytest.approx(model.score(X, y, xy))
    model.fit(X, -y, xy)
    assert_close(lazy.compute(scheduler="sync"), expected)


@pytest.mark.parametrize("config", [{"backend": "threading"}, {"backend": "multiprocessing"}])
def test_searches_and_unions_on_other_back_ends(config):
    def search(n_jobs):
        union = make_union(gw.GWTargetEncoder(scales=[1]), StandardScaler(), n_jobs=n_jobs)
        model = gw.BandwidthSearchCV(
            make_pipeline(union, gw.GWRRegressor()), [90], cv=2, n_jobs=n_jobs, verbose=1
        )
        return model.fit(X, y, xy).best_score_

    with parallel_config(**config):
        assert search(2) == pytest.approx(search(1))


def test_threads_that_share_matrices_run_where_processes_are_preferred():
    model = gw.VaryingCoefficientRegressor(bandwidth=20, n_jobs=2)
    with parallel_config(prefer="processes"):
        found = model.fit(X, y, xy).coef_
    assert_close(found, model.fit(X, y, xy).coef_)


def test_a_selector_with_workers_cannot_lose_the_coordinates():
    selector = SequentialFeatureSelector(gw.GWRRegressor(coord_columns=[-2, -1]), n_jobs=2)
    with parallel_config(backend="threading"), pytest.raises(ValueError, match="would lose"):
        selector.fit(np.c_[X, xy], y)


def test_several_scorers_take_weights():
    search = GridSearchCV(gw.GWRRegressor(coord_columns=[2, 3]), {"bandwidth": [50]}, refit="r2")
    found, expected = (
        search.set_params(scoring={"r2": scorer})
        .fit(np.c_[X, xy], y, sample_weight=y**2)
        .best_score_
        for scorer in (coords_scorer("r2"), "r2")
    )
    assert found == pytest.approx(expected)


def test_a_searched_encoder_cross_fits_and_names_its_output():
    encoder = gw.GWTargetEncoder(bandwidth=20, coord_columns=[2, 3])
    search = gw.BandwidthSearchCV(encoder, [20])
    assert_close(search.fit_transform(np.c_[X, xy], y), encoder.fit_transform(np.c_[X, xy], y))
    pipeline = make_pipeline(search, Ridge()).set_output(transform="pandas").fit(np.c_[X, xy], y)
    assert pipeline[-1].feature_names_in_[0] == "local_prediction_x0.25"


class Zones(GWEstimator):
    def local_model(self, windows, X, y, sample_weight):
        is_east = windows.sum(X[:, 0]) > 0.9 * windows.totals()
        return {"zone": np.array(["far east" if east else "west" for east in is_east])}


def test_later_blocks_keep_their_own_type():
    places = np.random.default_rng(0).random((20_000, 2))
    assert set(Zones(bandwidth=100).fit(places, coords=places).zone_) == {"west", "far east"}
