"""Plots of the multivariate models, and of the rows around one place."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.path import Path

from .._estimator.classification import GWClassifierMixin
from .._typing import Array, Data
from .._views.models import ModelView
from ..multivariate._pca import GWPCA
from ._bandwidth import window_at
from ._canvas import Canvas
from ._display import GREY, PALETTE, PLAIN, Display, figure_options, legend, one_axes
from ._maps import plot_map

_MOST_LINES = 2000


@figure_options
def plot_explained_variance(fitted: Any, *, ax: Any = None, **options: Any) -> Display:
    """Map the share of the local variance that the kept components explain.

    Parameters
    ----------
    fitted : GWPCA
        Fitted.
    {map_options_and_result}
    """
    model = ModelView.of(fitted, "plot_explained_variance", "a fitted GWPCA", GWPCA)
    return plot_map(model.estimator, "variance_ratio", ax=ax, **options)


@figure_options
def plot_winning_variable(fitted: Any, *, ax: Any = None, **options: Any) -> Display:
    """Map the feature with the largest loading on the first component.

    Parameters
    ----------
    fitted : GWPCA
        Fitted.
    {map_options_and_result}
    """
    model = ModelView.of(fitted, "plot_winning_variable", "a fitted GWPCA", GWPCA)
    return plot_map(model.estimator, "winning_variable", ax=ax, **options)


@figure_options
def plot_loading_glyphs(
    fitted: Any, component: int = 0, *, n_across: int = 14, geometry: Data = None, ax: Any = None
) -> Display:
    """Draw stars of loadings: a ray for each feature, as long as its loading, coloured by sign.

    Parameters
    ----------
    fitted : GWPCA
        Fitted.
    component : int, default=0
        Which component, from 0.
    n_across : int, default=14
        The most stars along the map's longer side; one row stands for each cell.
    geometry, ax : object
        As for :func:`plot_map`.

    Returns
    -------
    display : Display
        The rays. A key beside the map names them.
    """
    model = ModelView.of(fitted, "plot_loading_glyphs", "a fitted GWPCA", GWPCA)
    if not 0 <= component <= (last := model.estimator.n_components_ - 1):
        raise ValueError(f"component must be from 0 to {last}; got {component}.")
    canvas, ax = Canvas.of(model, geometry), one_axes(ax)
    flat = canvas.xy * [1, canvas.aspect]
    step = (np.ptp(flat, axis=0).max() or 1.0) / n_across
    cells, within = np.divmod(flat - flat.min(axis=0), step)
    central = np.argsort(np.square(within - step / 2).sum(axis=1))
    rows = central[np.unique(cells[central], axis=0, return_index=True)[1]]
    loadings = model.estimator.components_[rows, component]
    angles = np.linspace(0, 2 * np.pi, loadings.shape[1], endpoint=False)
    rays = np.column_stack([np.sin(angles), np.cos(angles) / canvas.aspect]) * 0.55 * step
    centres = np.broadcast_to(canvas.xy[rows, None], (*loadings.shape, 2))
    segments = np.stack([centres, centres + np.abs(loadings)[:, :, None] * rays], axis=2)
    shades = np.where(loadings.ravel() >= 0, PALETTE[5], PALETTE[0])
    glyphs = ax.add_collection(LineCollection(list(segments.reshape(-1, 2, 2)), colors=shades))
    ax.plot(*canvas.xy[rows].T, "k.", markersize=2)
    canvas.frame(ax, f"Loadings of component {component + 1}")
    hub = Line2D([], [], c="k", ls="", marker=".")
    handles: list[Any] = [Line2D([], [], color=PALETTE[k]) for k in (5, 0)]
    handles += [
        (Line2D([], [], c="k", ls="", ms=18, marker=Path([(0, 0), (np.sin(a), np.cos(a))])), hub)
        for a in angles
    ]
    labels = ["positive", "negative", *model.schema.feature_names]
    legend(ax, handles, labels, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1)
    return Display(ax, [glyphs])


@figure_options
def plot_parallel_coordinates(fitted: Any, place: Data, *, ax: Any = None) -> Display:
    """Draw a line through each nearby row's standardised features, fading with its weight.

    Parameters
    ----------
    fitted : estimator
        A fitted GW estimator.
    place : int or array-like of shape (n_axes,)
        The position of a training row, which is then drawn in colour, or coordinates.
    ax : Axes, default=None
        Where to draw.

    Returns
    -------
    display : Display
        The lines of up to 2,000 rows, then the row's own.
    """
    model = ModelView.of(fitted, "plot_parallel_coordinates")
    z, weights, ax = _standardised(model), window_at(model, place), one_axes(ax)
    rows = np.argsort(weights)[-min(int(np.count_nonzero(weights)), _MOST_LINES) :]
    positions = np.arange(z.shape[1])
    shades = np.tile(to_rgba("black"), (len(rows), 1))
    shades[:, 3] = weights[rows] / weights.max() * np.clip(30 / len(rows), 0.05, 0.8)
    paths = np.stack(np.broadcast_arrays(positions, z[rows]), axis=2)
    artists = [ax.add_collection(LineCollection(list(paths), colors=shades, linewidths=1))]
    if np.ndim(place) == 0:
        artists += ax.plot(z[place], "o-", color=PALETTE[5], linewidth=2)
    ax.autoscale_view()
    _feature_axis(ax, model)
    return Display(ax, artists)


@figure_options
def plot_local_boxplot(fitted: Any, place: Data, *, ax: Any = None) -> Display:
    """Draw weighted box plots of the standardised features around a place, beside global ones.

    Whiskers are at the 5% and 95% quantiles.

    Parameters
    ----------
    fitted : estimator
        A fitted GW estimator.
    place : int or array-like of shape (n_axes,)
        The position of a training row, or coordinates.
    ax : Axes, default=None
        Where to draw.

    Returns
    -------
    display : Display
        The global boxes, then the local ones, each as matplotlib's dict of artists.
    """
    model = ModelView.of(fitted, "plot_local_boxplot")
    z, local, ax = _standardised(model), window_at(model, place), one_axes(ax)
    levels, artists = {"whislo": 0.05, "q1": 0.25, "med": 0.5, "q3": 0.75, "whishi": 0.95}, []
    for kernel, shift, colour in [(1.0, -0.18, GREY), (local, 0.18, PALETTE[4])]:
        weights = kernel * model.weight
        values = np.quantile(z, list(levels.values()), 0, weights=weights, method="inverted_cdf")
        boxes = ax.bxp(
            pd.DataFrame(values.T, columns=list(levels)).to_dict("records"),
            np.arange(z.shape[1]) + shift,
            widths=0.3,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
        )
        artists.append(boxes)
    _feature_axis(ax, model)
    legend(ax, [boxes["boxes"][0] for boxes in artists], ["global", "local"])
    return Display(ax, artists)


@figure_options
def plot_classes(fitted: Any, *, ax: Any = None, **options: Any) -> Display:
    """Map the predicted classes.

    Parameters
    ----------
    fitted : GWDA or GGWRClassifier
        Fitted.
    {map_options_and_result}
    """
    model = ModelView.of(fitted, "plot_classes", "a fitted GW classifier", GWClassifierMixin)
    return plot_map(model.estimator, "predicted_class", ax=ax, **options)


@figure_options
def plot_entropy(fitted: Any, *, ax: Any = None, **options: Any) -> Display:
    """Map the entropy of the class probabilities, which is high where the class is in doubt.

    Parameters
    ----------
    fitted : GWDA or GGWRClassifier
        Fitted.
    {map_options_and_result}
    """
    model = ModelView.of(fitted, "plot_entropy", "a fitted GW classifier", GWClassifierMixin)
    return plot_map(model.estimator, "entropy", ax=ax, **options)


def _standardised(model: ModelView) -> Array:
    model.schema.require_features()
    spread = model.features.std(axis=0)
    return (model.features - model.features.mean(axis=0)) / np.where(spread > 0, spread, 1.0)


def _feature_axis(ax: Any, model: ModelView) -> None:
    names = model.schema.feature_names
    ax.set_xticks(range(len(names)), names, rotation=30, ha="right", **PLAIN)
    ax.set_ylabel("standard deviations from the global mean")
