"""Maps of local results."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimator.significance import DEFAULT_CORRECTION
from .._inputs.tables import as_pandas
from .._inputs.vectors import require_aligned
from .._typing import Array, Data
from .._views.models import CoefficientView, ModelView
from ..grids._lattice import Lattice
from ._canvas import Canvas, add_note
from ._display import Display, figure_options, panels
from ._furniture import readable, term_title


@figure_options
def plot_map(
    fitted: Any,
    column: Data,
    *,
    kind: str = "auto",
    geometry: Data = None,
    classes: Data = "continuous",
    n_classes: int = 5,
    resolution: int = 100,
    time: Data = None,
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
        "auto" is polygons where there are any. A surface is fitted on a grid, and clipped to
        the ``outline``, to the polygons, or else to a smooth outline of the data.
        Above 100,000 points, each pixel shows one of its points.
    geometry : GeoSeries, GeoDataFrame or array-like of shape (n_samples, 2), default=None
        What to draw for each training row; by default the model's coordinates.
    classes : {"continuous", "quantile", "equal_interval"} or array-like, default="continuous"
        How values become colours, or your own breaks with both ends. Breaks are rounded. If
        values differ in sign, the scale diverges about zero. Far outliers take the last colour,
        which an arrow marks.
    n_classes : int, default=5
        The number of classes.
    resolution : int, default=100
        A surface's cells along the map's longer side.
    time : date, number or list of them, default=None
        For a model in space and time: when to map it. A list gives panels on one scale.
    ax : Axes, default=None
        Where to draw; by default a new figure.
    **style : dict
        ``cmap``, ``vmin``, ``vmax``, ``colorbar=False``; ``outline``, polygons or lines to draw
        on top; ``scale_bar``, False or the unit of coordinates that have no CRS, such as ``"m"``;
        and options of the matplotlib artist.

    Returns
    -------
    display : Display
        The axes, the artist and the colour bar.
    """
    model = ModelView.of(fitted, "plot_map")
    canvas = Canvas.of(model, geometry, kind, resolution, style.get("outline"))
    style |= {"classes": classes, "n_classes": n_classes}
    if isinstance(column, str):
        if np.ndim(time):
            return _draw_times(model, canvas, column, time, ax, style)
        values, title = _column(model, canvas, column, time), readable(column)
    elif kind == "surface" or time is not None or np.shape(column) != (len(model),):
        raise ValueError(
            "column must be a name, or, except for a surface or a time, one value for each row."
        )
    else:
        values, title = pd.Series(column), _name_of(column)
    return canvas.draw(values, _at_time(title, time), ax, **style)


@figure_options
def plot_values(
    values: Data,
    coords: Data,
    *,
    kind: str = "auto",
    geographic: bool = False,
    ax: Any = None,
    **style: Any,
) -> Display:
    """Map any numbers or labels, such as predictions on a grid.

    Parameters
    ----------
    values : array-like of shape (n_places,)
        Missing ones are grey. The name of a Series is the title.
    coords : array-like of shape (n_places, 2), GeoSeries or GeoDataFrame
        Where they are.
    kind : {"auto", "points", "polygons", "surface"}, default="auto"
        "surface" fills the cells of a regular grid, and "auto" does so if ``coords`` is one.
    geographic : bool, default=False
        Whether coordinates that have no CRS are longitude and latitude.
    ax, **style : object
        ``classes`` and the rest, as for :func:`plot_map`.

    Returns
    -------
    display : Display
        The axes, the artist and the colour bar.
    """
    require_aligned(values=values, coords=coords)
    values, canvas = as_pandas(values), Canvas.at(coords, kind, geographic=geographic)
    if np.shape(values) != (len(canvas.xy),):
        raise ValueError(
            f"values must have one entry for each of the {len(canvas.xy):,} places; its shape is "
            f"{np.shape(values)}."
        )
    if kind == "auto" and canvas.kind == "points":
        lattice = Lattice.find(canvas.xy)
        # Rounded coordinates lie on a grid too, but fill little of it.
        if lattice is not None and len(canvas.xy) >= 0.05 * np.prod(lattice.shape):
            canvas = replace(canvas, kind="surface", lattice=lattice)
    canvas = replace(canvas, outline=style.get("outline"))
    return canvas.draw(values, _name_of(values), ax, **style)


@figure_options
def plot_coefficients(
    fitted: Any,
    terms: Data = None,
    *,
    significance: float | None = 0.05,
    correction: str | None = DEFAULT_CORRECTION,
    kind: str = "auto",
    geometry: Data = None,
    resolution: int = 100,
    time: Data = None,
    labels: dict[str, str] | None = None,
    ax: Any = None,
    **style: Any,
) -> Display:
    """Map each coefficient in a panel, and mark where its sign is uncertain.

    There points are faded, and areas hatched. Grey places cannot estimate the coefficient.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with coefficients.
    terms : str or list of str, default=None
        Which coefficients; by default all. A category's name stands for all its levels.
    significance : float or None, default=0.05
        The level after correction: by default a false discovery rate. None marks nothing, as
        for a model without standard errors.
    correction : str or None, default="auto"
        As for :func:`~sklearn_gw.diagnostics.local_pvalues`.
    kind, geometry, resolution, time : object
        As for :func:`plot_map`, with a single time.
    labels : dict, default=None
        Titles, by term.
    ax : Axes or array of Axes, default=None
        One for each panel, or one to divide.
    **style : dict
        ``classes``, ``n_classes`` and the rest, as for :func:`plot_map`.

    Returns
    -------
    display : Display
        The panels.
    """
    model = CoefficientView.of(fitted, "plot_coefficients")
    names, terms = model.coefficient_names, model.chosen(terms)
    if np.ndim(time):
        raise ValueError("time must be a single one. For several, use plot_map with one column.")
    canvas = Canvas.of(model, geometry, kind, resolution, style.get("outline"))
    at = canvas.places(model, time)
    table = model.coefficient_table() if at is None else model.table(at)
    is_tested = significance is not None and model.has_errors
    pvalues = model.pvalues(correction, "auto", at, table) if is_tested else None
    axes, drawn = panels(ax, len(terms), canvas.panel_height), []
    for panel, term in zip(axes, terms, strict=True):
        values, uncertain = table[f"coef_{term}"], None
        if pvalues is not None:
            own = pvalues[:, names.index(term)]
            values, uncertain = values.mask(np.isnan(own)), own >= significance
        title = _at_time((labels or {}).get(term, term_title(term, model.schema.references)), time)
        drawn.append(canvas.draw(values, title, panel, uncertain=uncertain, **style))
        if uncertain is not None and uncertain.any():
            add_note(panel, f"{'faded' if canvas.kind == 'points' else 'hatched'}: sign uncertain")
        if values.isna().any():
            add_note(panel, "grey: cannot be estimated")
    return _joined(axes, drawn)


def draw_values(model: ModelView, values: Data, title: str, ax: Any, options: Any) -> Display:
    """Map one value for each training row, with the options of `plot_map`."""
    return plot_map(model.estimator, pd.Series(values, name=readable(title)), ax=ax, **options)


def _draw_times(
    model: ModelView, canvas: Canvas, column: str, times: Data, ax: Any, style: dict[str, Any]
) -> Display:
    maps = [_column(model, canvas, column, time) for time in times]
    every_value = np.concatenate(maps)
    axes, drawn = panels(ax, len(maps), canvas.panel_height), []
    for panel, time, values in zip(axes, times, maps, strict=True):
        title = _at_time(readable(column), time)
        drawn.append(canvas.draw(values, title, panel, scaled_to=every_value, **style))
    return _joined(axes, drawn)


def _joined(axes: Array, maps: list[Display]) -> Display:
    bars = [bar for own in maps for bar in own.colorbars_]
    return Display(axes, [artist for own in maps for artist in own.artists_], bars)


def _at_time(title: str, time: Data) -> str:
    return title if time is None else f"{title}, {str(time).removesuffix(' 00:00:00')}"


def _name_of(values: Data) -> str:
    return "" if getattr(values, "name", None) is None else str(values.name)


def _column(model: ModelView, canvas: Canvas, name: str, time: Data) -> pd.Series:
    table = model.table(canvas.places(model, time))
    if name not in table or name == "geometry":
        where = " on a surface" if canvas.kind == "surface" else ""
        raise ValueError(f"local_results has no column {name!r}{where}; it has {list(table)}.")
    return table[name].astype("category") if name == "predicted_class" else table[name]
