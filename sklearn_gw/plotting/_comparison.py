"""Plots that set residuals or results against a yardstick."""

from typing import Any

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from scipy.special import ndtri

from .._typing import Data
from .._views.models import ModelView
from ..diagnostics import LocalVariogram
from ._display import (
    GREY,
    PALETTE,
    PLAIN,
    Display,
    colours,
    figure_options,
    legend,
    one_axes,
    panels,
)
from ._furniture import readable

_MOST_CURVES = 200


@figure_options
def plot_qq(fitted: Any, *, ax: Any = None, **style: Any) -> Display:
    """Plot the sorted residuals against normal quantiles. Bent ends mean heavy tails.

    Parameters
    ----------
    fitted : estimator
        A fitted GW regression. Studentised or deviance residuals are used where it has them.
    ax : Axes, default=None
        Where to draw.
    **style : dict
        Options of matplotlib's ``plot``.

    Returns
    -------
    display : Display
        The points, then the line through their quartiles.
    """
    residuals = residuals_of(ModelView.of(fitted, "plot_qq", "a fitted GW regression"))
    observed, ax = np.sort(residuals[np.isfinite(residuals)]), one_axes(ax)
    expected = ndtri((np.arange(len(observed)) + 0.5) / len(observed))
    points = ax.plot(expected, observed, ".", **_over({"color": PALETTE[0]}, style))
    low, high = np.quantile(observed, [0.25, 0.75])
    line = ax.axline((ndtri(0.25), low), (ndtri(0.75), high), color="0.4", linewidth=1)
    ax.set(xlabel="Normal quantile", ylabel=readable(residuals.name))
    return Display(ax, [*points, line])


@figure_options
def plot_comparison(
    first: Any,
    second: Any,
    columns: Data = None,
    *,
    labels: tuple[str, str] | None = None,
    ax: Any = None,
    **style: Any,
) -> Display:
    """Plot one model's local results against another's, row by row.

    Parameters
    ----------
    first, second : estimator
        GW models fitted on the same rows, on the horizontal and the vertical axis.
    columns : str or list of str, default=None
        Terms, or columns of ``local_results`` such as ``"residual"``. By default the coefficients
        that both have, or else the residuals.
    labels : pair of str, default=None
        The models' names on the axes; by default their classes'.
    ax : Axes or array of Axes, default=None
        One for each panel, or one to divide.
    **style : dict
        Options of matplotlib's ``plot``.

    Returns
    -------
    display : Display
        The points of each panel. On the diagonal the models agree.
    """
    models = [ModelView.of(fitted, "plot_comparison") for fitted in (first, second)]
    one, other = (model.coords[:, :2] for model in models)
    if len(one) != len(other) or not np.array_equal(one, other):
        raise ValueError("The two models must be fitted on the same rows, in the same order.")
    tables = [model.table().select_dtypes("number") for model in models]
    shared = [name for name in tables[0] if name in tables[1]]
    if columns is None:
        columns = [name for name in shared if name.startswith("coef_")] or ["residual"]
    columns = [columns] if isinstance(columns, str) else list(columns)
    columns = [name if name in shared else f"coef_{name}" for name in columns]
    if not columns or not set(columns) <= set(shared):
        raise ValueError(f"columns must be among those that both models have: {shared}.")
    names = labels or [model.name for model in models]
    if names[0] == names[1]:
        names = [f"{names[0]} (first)", f"{names[1]} (second)"]
    style = _over({"color": PALETTE[0], "alpha": np.clip(2000 / len(one), 0.1, 0.8)}, style)
    axes, artists = panels(ax, len(columns)), []
    for panel, column in zip(axes, columns, strict=True):
        x, y = (table[column] for table in tables)
        artists += panel.plot(x, y, ".", **style)
        panel.axline((x.median(), x.median()), slope=1, color="0.4", linewidth=1)
        panel.set_title(readable(column), **PLAIN)
        panel.set_xlabel(names[0], **PLAIN)
        panel.set_ylabel(names[1], **PLAIN)
        panel.locator_params(nbins=5)
    return Display(axes if len(axes) > 1 else axes[0], artists)


@figure_options
def plot_variogram(variogram: LocalVariogram, places: Data = None, *, ax: Any = None) -> Display:
    """Plot local variograms beside that of the whole map.

    Parameters
    ----------
    variogram : LocalVariogram
        From :func:`~sklearn_gw.diagnostics.local_variogram`.
    places : int or list of int, default=None
        The positions of places to draw in colour, over up to 200 others in grey.
    ax : Axes, default=None
        Where to draw.

    Returns
    -------
    display : Display
        The global curve, then those of ``places``.
    """
    table, ax = variogram.semivariance, one_axes(ax)
    ax.plot(table.iloc[:: len(table) // _MOST_CURVES + 1].T, color=GREY, linewidth=0.5)
    chosen = table.iloc[[] if places is None else np.atleast_1d(places)]
    lines = ax.plot(variogram.overall, "o-", color="black")
    for (_, curve), colour in zip(chosen.iterrows(), colours(len(chosen)), strict=True):
        lines += ax.plot(curve, ".-", color=colour)
    ax.set(xlabel="Distance", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    legend(ax, lines, ["whole map", *chosen.index])
    return Display(ax, lines)


def residuals_of(model: ModelView) -> Any:
    """The best-scaled residuals that the model has, as a named Series."""
    table = model.table()
    for name in ("studentized_residual", "deviance_residual", "residual"):
        if name in table:
            return table[name]
    raise TypeError(f"This plot needs residuals, which {model.name} lacks.")


def _over(defaults: dict[str, Any], style: dict[str, Any]) -> dict[str, Any]:
    return defaults | normalize_kwargs(style, Line2D)
