"""Colour scales, map furniture, and the maps of grids and of time."""

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sklearn_gw as gw
from sklearn_gw import plotting
from sklearn_gw.grids import make_grid
from sklearn_gw.plotting import plot_values

from ..helpers import simulate

X, y, xy = simulate()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    return gw.GWRRegressor(bandwidth=60).fit(X, y, xy)


def test_an_outlier_does_not_set_the_range():
    values = np.r_[1e6, 1 + xy[1:, 0]]
    display = plot_values(values, xy)
    assert display.artists_[0].get_clim() == (values.min(), values[1:].max())
    assert display.colorbars_[0].extend == "max"


@pytest.mark.parametrize("classes", ["continuous", "quantile"])
def test_a_constant_gets_one_colour_and_says_so(classes):
    display = plot_values(2.5 + 1e-14 * y, xy, classes=classes)
    artist = display.artists_[0]
    assert len(np.unique(artist.to_rgba(artist.get_array()), axis=0)) == 1
    assert display.ax_.get_xlabel() == "constant: 2.5"


@pytest.mark.parametrize("classes", ["continuous", "quantile", [-9, -1, 0, 1, 9]])
@pytest.mark.parametrize("shift", [-3, 0, 3])
def test_red_is_positive_and_blue_negative(shift, classes):
    values = np.linspace(-1, 1, len(xy)) + shift
    red, _, blue, _ = plot_values(values, xy, classes=classes).artists_[0].to_rgba(values).T
    clear = np.abs(values) > 0.1
    assert_array_equal((red > blue)[clear], values[clear] > 0)


def test_own_breaks():
    artist = plot_values(y, xy, classes=[0, 1, 5]).artists_[0]
    assert artist.norm.boundaries.tolist() == [0, 1, 5]
    with pytest.raises(ValueError, match="rising numbers"):
        plot_values(y, xy, classes=[1, 1])


def test_size_columns_titles(model):
    display = plotting.plot_coefficients(
        model, figsize=(9, 2), ncols=4, title="T", labels={"x0": "A"}
    )
    assert display.figure_.get_size_inches().tolist() == [9, 2]
    assert display.axes_[0].get_gridspec().get_geometry() == (1, 4)
    assert (display.figure_.get_suptitle(), display.axes_[1].get_title()) == ("T", "A")
    assert plotting.plot_map(model, "se_x0").ax_.get_title() == "Standard error of x0"


@pytest.mark.parametrize(
    ("crs", "width", "label", "length"),
    [(26916, 5e4, "10 km", 1e4), (2263, 5e3, "200 m", 656.2), (4326, 1, "10 km", 0.1826)],
)
def test_the_scale_bar_is_true(crs, width, label, length):
    points = geopandas.GeoSeries.from_xy(*(xy * width + [0, 60]).T, crs=crs)
    (bar,) = plot_values(y, points).ax_.artists
    assert bar.txt_label.get_text() == label
    assert bar.size_bar.get_children()[0].get_width() == pytest.approx(length, rel=1e-3)


def test_an_outline_is_reprojected():
    points = geopandas.GeoSeries.from_xy(*(xy * 1e4 + 5e5).T, crs=26916)
    box = geopandas.GeoSeries([shapely.box(*points.total_bounds)], crs=26916)
    drawn = plot_values(y, points, outline=box.to_crs(4326)).ax_.collections[-1].get_segments()
    assert_allclose(drawn[0], shapely.get_coordinates(box[0]), atol=0.01)


def test_the_last_rows_of_a_sorted_file_do_not_cover_the_rest():
    places, values = np.random.default_rng(0).random((5000, 2)), np.arange(5000.0)
    artist = plot_values(values, places, s=values).artists_[0]
    drawn = artist.get_array().astype(int)
    assert abs(drawn[-500:].mean() - 2500) < 300
    assert_array_equal(artist.get_offsets(), places[drawn])
    assert_array_equal(artist.get_sizes(), drawn)


def test_a_grid_is_drawn_as_cells():
    grid = make_grid([[0, 0], [3, 2]], 1)
    image = plot_values(np.arange(6), grid).artists_[0]
    assert image.get_array().tolist() == [[3, 4, 5], [0, 1, 2]]
    assert tuple(image.get_extent()) == (0, 3, 0, 2)


def test_qq_and_comparison(model):
    table, other = model.local_results(), gw.GWRRegressor(bandwidth=90).fit(X, y, xy)
    expected, observed = plotting.plot_qq(model).artists_[0].get_data()
    assert_allclose(observed, np.sort(table["studentized_residual"]))
    assert_allclose(stats.norm.cdf(expected), (np.arange(len(y)) + 0.5) / len(y))
    points = plotting.plot_comparison(model, other, ["x1", "residual"]).artists_[0].get_xydata()
    assert_allclose(points, np.c_[model.coef_[:, 1], other.coef_[:, 1]])
    with pytest.raises(ValueError, match="same rows"):
        plotting.plot_comparison(model, other.fit(X[::-1], y[::-1], xy[::-1]))


def test_maps_at_dates_and_a_time_course():
    coords = pd.DataFrame(xy).assign(t=pd.date_range("2020", periods=len(y)))
    model = gw.GTWRRegressor(bandwidth=60, time_scale=0.01).fit(X, y, coords)
    dates = ["2020-02-01", "2020-04-01"]
    maps = plotting.plot_map(model, "coef_x0", time=dates).artists_
    course = plotting.plot_time_course(model, [4], "x0", times=dates).artists_[0].get_ydata()
    for date, artist, value in zip(dates, maps, course, strict=True):
        expected = model.local_results(coords.assign(t=pd.Timestamp(date)))["coef_x0"]
        assert_allclose(artist.get_array(), expected)
        assert value == pytest.approx(expected[4])
    assert maps[0].get_clim() == maps[1].get_clim()
    assert plotting.plot_coefficients(model, kind="surface", time=dates[0], resolution=8).artists_
    with pytest.raises(ValueError, match="needs time="):
        plotting.plot_map(model, "coef_x0", kind="surface")


@pytest.mark.parametrize("classes", ["quantile", "equal_interval"])
@pytest.mark.parametrize(("centre", "spread"), [(0.3, 1), (-5e4, 7e3), (1000, 0.02), (0, 1e-7)])
def test_breaks_are_round_and_cover_the_values(classes, centre, spread):
    values = centre + spread * np.random.default_rng(0).normal(size=len(xy))
    breaks = plot_values(values, xy, classes=classes).artists_[0].norm.boundaries
    unit = 10 ** np.floor(np.log10(np.diff(breaks).min()) - 2)
    assert_allclose(breaks / unit, np.round(breaks / unit), atol=1e-6, rtol=0)
    assert breaks[0] <= values.min() and values.max() <= breaks[-1] and 4 <= len(breaks) <= 7
    assert (0 in breaks) or not values.min() < 0 < values.max()


def test_no_scale_bar_without_a_unit():
    assert not plot_values(y, 1e5 * xy).ax_.artists
    assert plot_values(y, 1e5 * xy, scale_bar="ft").ax_.artists[0].txt_label.get_text() == "5 km"


def painted(display, places):
    """Whether the picture has any colour at some places of the map."""
    display.figure_.canvas.draw()
    pixels = np.asarray(display.figure_.canvas.buffer_rgba())[::-1]
    column, row = display.ax_.transData.transform(places).astype(int).T
    return (pixels[row, column, :3] < 250).any(axis=1)


def test_a_surface_fills_its_boundary_and_no_more(model):
    area = shapely.Point(0.5, 0.5).buffer(0.8) - shapely.Point(0.5, 0.5).buffer(0.05)
    display = plotting.plot_map(model, "local_r2", kind="surface", outline=area, resolution=12)
    turns = np.linspace(0, 6, 40)
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    for radius, is_inside in (0.02, False), (0.08, True), (0.78, True), (0.82, False):
        assert (painted(display, 0.5 + radius * ring) == is_inside).all()


def test_a_smooth_outline_holds_the_data(model):
    display = plotting.plot_map(model, "local_r2", kind="surface", resolution=12)
    assert painted(display, xy).all()
    (edge,) = display.ax_.patches
    steps = np.diff(edge.get_path().to_polygons()[0], axis=0)
    assert (steps == 0).any(axis=1).mean() < 0.2


@pytest.mark.parametrize("sign", [1, -1])
def test_a_few_values_of_the_other_sign_keep_its_colour(sign):
    values, places = sign * np.r_[-0.5, np.linspace(1, 2, 2999)], np.resize(xy, (3000, 2))
    red, _, blue, _ = plot_values(values, places).artists_[0].to_rgba(values).T
    assert_array_equal(red > blue, values > 0)
