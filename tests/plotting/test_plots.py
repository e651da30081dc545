import subprocess
import sys

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

import sklearn_gw as gw
from sklearn_gw import plotting
from sklearn_gw.diagnostics import local_pvalues, local_variogram, monte_carlo_test
from sklearn_gw.model_selection import bandwidth_curve, compare_models, forward_selection

from .. import oracle
from ..helpers import simulate
from ..registry import every_estimator, make, target_for

AWKWARD = r"$\oops$"
X, y, xy = simulate()
X = pd.DataFrame(X, columns=[AWKWARD, "_b", "c"])
timed = np.c_[xy, np.linspace(0, 1, len(xy))]
labels = np.where(y > 2, AWKWARD, "_low")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    return gw.GWRRegressor().fit(X, y, coords=xy)


def subjects(model):
    pca, da = gw.GWPCA(bandwidth=50).fit(X, coords=xy), gw.GWDA(bandwidth=60).fit(X, labels, xy)
    curve = bandwidth_curve(
        model, X, y, coords=xy, kernels=["bisquare", "gaussian"], adaptive=[True, False]
    )
    table = compare_models({AWKWARD: model, "ols": LinearRegression()}, X, y, coords=xy, cv=2)
    return {
        "plot_bandwidth_curve": [curve, "t"],
        "plot_bandwidth_search": [model],
        "plot_classes": [da],
        "plot_coefficients": [model],
        "plot_collinearity": [model, f"vif_{AWKWARD}"],
        "plot_comparison": [model, model],
        "plot_qq": [model],
        "plot_time_course": [gw.GTWRRegressor(bandwidth=60, time_scale=1.0).fit(X, y, timed), 3],
        "plot_values": [X[AWKWARD], xy],
        "plot_variogram": [local_variogram(model), [3]],
        "plot_entropy": [da],
        "plot_explained_variance": [pca],
        "plot_forward_selection": [forward_selection(model, X, y, coords=xy)],
        "plot_kernels": [],
        "plot_loading_glyphs": [pca],
        "plot_local_boxplot": [pca, [0.5, 0.5]],
        "plot_map": [model, f"t_{AWKWARD}"],
        "plot_model_comparison": [table],
        "plot_monte_carlo": [monte_carlo_test(model, 19, random_state=0)],
        "plot_outliers": [pca],
        "plot_parallel_coordinates": [pca, 3],
        "plot_residuals": [model],
        "plot_weights": [model, 3],
        "plot_winning_variable": [pca],
    }


def test_every_plot_draws_on_given_axes_and_keeps_names_as_text(model):
    cases, named = subjects(model), 0
    assert set(cases) == set(plotting.__all__) - {"Display"}
    for name, arguments in cases.items():
        figure, ax = plt.subplots()
        display = getattr(plotting, name)(*arguments, ax=ax)
        assert display.figure_ is figure
        assert display.artists_
        # Read as a formula, the awkward name would raise here.
        figure.canvas.draw()
        named += any(AWKWARD in text.get_text() for text in figure.findobj(Text))
        plt.close(figure)
        own = getattr(plotting, name)(*arguments, figsize=(5, 4), ncols=1, title="Mine").figure_
        assert own.get_size_inches().tolist() == [5, 4]
        assert "Mine" in (own.get_suptitle(), own.axes[0].get_title())
        plt.close(own)
    assert named == 15


def test_every_coefficient_is_shown_and_fades_where_its_sign_is_uncertain(model):
    display, significant = plotting.plot_coefficients(model), local_pvalues(model) < 0.05
    assert [ax.get_title() for ax in display.axes_] == list(significant)
    assert 0 < significant.mean(axis=None) < 1
    for artist, (name, mask) in zip(display.artists_, significant.items(), strict=True):
        values = model.local_results()[f"coef_{name}"]
        assert_allclose(artist.get_array().filled(np.nan), values)
        assert_array_equal(artist.get_alpha() == 1, mask)
        assert (artist.norm(0) == 0.5) == (values.min() < 0 < values.max())
        assert ("faded" in artist.axes.get_xlabel()) == (not mask.all())


def test_what_cannot_be_estimated_looks_unlike_what_is_uncertain():
    is_east = (xy[:, 0] > 0.7) * (np.arange(150) % 2)
    model = gw.GWRRegressor(bandwidth=40).fit(X.assign(c=is_east), y, xy)
    artist, pvalues = plotting.plot_coefficients(model, "c").artists_[0], local_pvalues(model)["c"]
    assert_array_equal(np.ma.getmaskarray(artist.get_array()), pvalues.isna())
    assert_array_equal(artist.get_alpha() < 1, pvalues >= 0.05)
    assert artist.axes.get_xlabel() == "faded: sign uncertain\ngrey: cannot be estimated"


def test_uncertain_areas_are_hatched(model):
    shapes = geopandas.GeoSeries(shapely.buffer(shapely.points(xy), 1e-4))
    (marks,) = plotting.plot_coefficients(model, "c", geometry=shapes).ax_[0].patches[:1]
    assert marks.get_hatch()
    assert_array_equal(marks.get_path().contains_points(xy), local_pvalues(model)["c"] >= 0.05)


@every_estimator
def test_every_column_can_be_mapped(estimator):
    is_timed = isinstance(estimator, gw.GTWRRegressor)
    model = make(estimator, bandwidth=80).fit(
        X, target_for(estimator, y), timed if is_timed else xy
    )
    table = model.local_results()
    for name in table.dtypes.drop_duplicates().index:
        assert len(plotting.plot_map(model, name).artists_[0].get_offsets()) == len(X)
    if hasattr(model, "coef_"):
        display = plotting.plot_coefficients(
            model, kind="surface", resolution=8, time=0.5 if is_timed else None
        )
        assert len(display.artists_) == model.coef_[0].size + np.size(model.intercept_[0])


def test_classes(model):
    quantile = plotting.plot_map(model, "radius", classes="quantile").artists_[0]
    assert np.bincount(quantile.norm(quantile.get_array())).tolist() == pytest.approx(
        [30] * 5, abs=6
    )
    equal = plotting.plot_map(model, "radius", classes="equal_interval", n_classes=4).artists_[0]
    breaks, values = equal.norm.boundaries, equal.get_array()
    assert_allclose(np.diff(breaks), breaks[1] - breaks[0])
    assert breaks[0] <= values.min() < breaks[1] and breaks[-2] < values.max() <= breaks[-1]
    assert len(breaks) <= 5
    assert 0 in plotting.plot_residuals(model, classes="quantile").artists_[0].norm.boundaries


def test_polygons_and_aspect(model):
    shapes = geopandas.GeoSeries(
        shapely.buffer(shapely.points(xy + np.array([0, 59.5])), 0.02), crs=4326
    )
    own = gw.GWRRegressor(bandwidth=50).fit(X, y, coords=shapes)
    for display in (
        plotting.plot_map(own, "fitted"),
        plotting.plot_map(model, "fitted", geometry=shapes),
    ):
        assert display.artists_[0].get_paths()[7].contains_point(xy[7] + [0, 59.5])
        assert display.ax_.get_aspect() == pytest.approx(2, abs=0.01)
    assert plotting.plot_map(model, "fitted").ax_.get_aspect() == 1


def test_a_surface_is_masked_away_from_the_data():
    X, y, xy = simulate(400, layout="clustered")
    model = gw.GWRRegressor(bandwidth=50).fit(X, y, coords=xy)
    image = plotting.plot_map(model, "coef_x0", kind="surface").artists_[0]
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    assert 0.02 < values.count() / values.size < 0.4
    row, column = np.argwhere(~values.mask)[10]
    step = (right - left) / values.shape[1]
    assert step == pytest.approx((top - bottom) / values.shape[0])
    place = [[left + (column + 0.5) * step, bottom + (row + 0.5) * step]]
    assert values[row, column] == pytest.approx(model.local_results(place)["coef_x0"][0])


def test_many_points_become_pixels():
    X, y, xy = simulate(120_000, 1)
    model = gw.GWRRegressor(bandwidth=np.inf).fit(X, y, coords=xy)
    pixels = plotting.plot_map(model, xy[:, 0]).artists_[0].get_array()
    assert (np.diff(pixels.mean(axis=0).compressed()) > 0).all()


def test_bandwidth_plots(model):
    assert plotting.plot_bandwidth_search(model).artists_[-1].get_xdata() == [model.bandwidth_]
    for cv in (None, 3):
        search = gw.BandwidthSearchCV(model, [20, 40, 80, np.inf], cv=cv).fit(X, y, coords=xy)
        marker = plotting.plot_bandwidth_search(search).artists_[-1]
        assert marker.get_xydata().tolist() == [[search.best_bandwidth_, search.best_score_]]
    weights = plotting.plot_weights(model, 3).artists_[0].get_array().filled(0)
    assert_allclose(weights, oracle.weights(xy, model.bandwidth_)[3], atol=1e-12)


def test_errors(model):
    with pytest.raises(ValueError, match="no column 'residual' on a surface"):
        plotting.plot_map(model, "residual", kind="surface")
    with pytest.raises(ValueError, match="needs polygons"):
        plotting.plot_map(model, "residual", kind="polygons")
    with pytest.raises(TypeError, match="needs a fitted GWPCA"):
        plotting.plot_winning_variable(model)
    with pytest.raises(ValueError, match="Pass geometry="):
        plotting.plot_map(gw.GWRRegressor(bandwidth=50).fit(X, y, xy[:, 0]), "fitted")


def test_without_matplotlib_the_error_says_what_to_install():
    code = "import sys; sys.modules['matplotlib'] = None; import sklearn_gw.plotting"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install matplotlib" in run.stderr
