"""Maps of local results."""

from typing import Any

import numpy as np
import pandas as pd

from .._estimator.significance import DEFAULT_CORRECTION
from .._estimator.views import CoefficientView, ModelView
from .._typing import Data
from ._canvas import Canvas
from ._display import Display, panels


def plot_map(
    fitted: Any,
    column: Data,
    *,
    kind: str = "auto",
    geometry: Data = None,
    classes: str = "continuous",
    n_classes: int = 5,
    resolution: int = 100,
    ax: Any = None,
    **style: Any,
) -> Display:
    """Map a column of ``local_results``.

    Parameters
    ----------
    fitted : estimator
        A fitted GW estimator, or a Pipeline or search that holds one.
    column : str or array-like of shape (n_samples,)
        The column's name, or your own value for each training row.
    kind : {"auto", "points", "polygons", "surface"}, default="auto"
        "auto" is polygons where there are any. A surface is fitted on a grid, near the data.
        Above 100,000 points, each pixel shows one of its points.
    geometry : GeoSeries, GeoDataFrame or array-like of shape (n_samples, 2), default=None
        What to draw for each training row; by default the model's coordinates.
    classes : {"continuous", "quantile", "equal_interval"}, default="continuous"
        How values become colours. If they differ in sign, the scale diverges about zero, and
        zero is an edge between classes.
    n_classes : int, default=5
        The number of classes.
    resolution : int, default=100
        A surface's cells along the map's longer side.
    ax : Axes, default=None
        Where to draw; by default a new figure.
    **style : dict
        ``cmap``, ``vmin``, ``vmax``, and options of the matplotlib artist.

    Returns
    -------
    display : Display
        The axes, the artist and the colour bar.
    """
    model = ModelView.of(fitted, "plot_map")
    canvas = Canvas.of(model, geometry, kind, resolution)
    if isinstance(column, str):
        values = _column(canvas.results(model), column, canvas)
    elif kind == "surface" or np.shape(column) != (len(model),):
        raise ValueError("column must be a name, or, except for a surface, one value for each row.")
    else:
        values = pd.Series(column)
    title = "" if values.name is None else str(values.name)
    return canvas.draw(values, title, ax, classes=classes, n_classes=n_classes, **style)


def plot_coefficients(
    fitted: Any,
    terms: Data = None,
    *,
    significance: float | None = 0.05,
    correction: str | None = DEFAULT_CORRECTION,
    kind: str = "auto",
    geometry: Data = None,
    resolution: int = 100,
    ax: Any = None,
    **style: Any,
) -> Display:
    """Map each coefficient in a panel, in grey where it is not significant.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with coefficients.
    terms : str or list of str, default=None
        Which coefficients; by default all.
    significance : float or None, default=0.05
        The level after correction. None greys nothing, as for a model without standard errors.
    correction : str or None, default="auto"
        As for :func:`~sklearn_gw.diagnostics.local_pvalues`.
    kind, geometry, resolution : object
        As for :func:`plot_map`.
    ax : Axes or array of Axes, default=None
        One for each panel, or one to divide.
    **style : dict
        ``classes``, ``n_classes`` and the rest, as for :func:`plot_map`.

    Returns
    -------
    display : Display
        The panels.
    """
    needs = "a fitted GW model with coefficients"
    model = CoefficientView.of(fitted, "plot_coefficients", needs)
    names = model.coefficient_names
    terms = names if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not terms or not set(terms) <= set(names):
        raise ValueError(f"terms must be among {names}; got {terms}.")
    canvas = Canvas.of(model, geometry, kind, resolution)
    table = canvas.results(model) if kind == "surface" else model.coefficient_table()
    greyed = np.zeros((len(table), len(names)), dtype=bool)
    untestable: Any = np.zeros(len(names), dtype=bool)
    if significance is not None and model.has_errors:
        pvalues = model.pvalues(correction, table[[f"t_{name}" for name in names]].to_numpy())
        greyed, untestable = ~(pvalues < significance), np.isnan(pvalues).all(axis=0)
    axes, display = panels(ax, len(terms), canvas.panel_height), Display(None, [])
    for panel, term in zip(axes, terms, strict=True):
        grey = greyed[:, names.index(term)]
        drawn = canvas.draw(table[f"coef_{term}"], term, panel, greyed=grey, **style)
        display.artists_ += drawn.artists_
        display.colorbars_ += drawn.colorbars_
        if grey.any():
            reason = "testable" if untestable[names.index(term)] else "significant"
            panel.set_xlabel(f"grey: not {reason}", color="0.4", fontsize="small")
    display.ax_ = axes
    return display


def draw_values(model: ModelView, values: Data, title: str, ax: Any, options: Any) -> Display:
    """Map one value for each training row, with the options of `plot_map`."""
    return plot_map(model.estimator, pd.Series(values, name=title), ax=ax, **options)


def _column(table: pd.DataFrame, name: str, canvas: Canvas) -> pd.Series:
    if name not in table or name == "geometry":
        where = " on a surface" if canvas.kind == "surface" else ""
        raise ValueError(f"local_results has no column {name!r}{where}; it has {list(table)}.")
    return table[name].astype("category") if name == "predicted_class" else table[name]
