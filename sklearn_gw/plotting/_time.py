"""Plots of models in space and time."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.tables import as_pandas
from .._inputs.times import as_dates
from .._typing import Array, Data
from .._views.models import CoefficientView
from ._display import PLAIN, Display, colours, figure_options, legend, panels


@figure_options
def plot_time_course(
    fitted: Any, places: Data, terms: Data = None, *, times: Data = 50, ax: Any = None
) -> Display:
    """Plot coefficients against time at chosen places, with two standard errors each way.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with coefficients, in space and time.
    places : int, list of int or array-like of shape (n_places, n_axes)
        The positions of training rows, or coordinates without the time.
    terms : str or list of str, default=None
        Which coefficients; by default all.
    times : int or array-like, default=50
        The times, or how many to spread over the training period.
    ax : Axes or array of Axes, default=None
        One for each panel, or one to divide.

    Returns
    -------
    display : Display
        For each term, a line for each place.
    """
    model = CoefficientView.of(fitted, "plot_time_course")
    if not model.has_time:
        raise ValueError("plot_time_course needs a model in space and time, such as GTWRRegressor.")
    terms, space, period = model.chosen(terms), model.coords[:, :-1], model.coords[:, -1]
    is_position = np.ndim(places) < 2 and np.asarray(places).dtype.kind in "iu"
    if is_position:
        places = np.atleast_1d(places)
    where = space[places] if is_position else _read_space(model, as_pandas(places))
    if isinstance(times, Integral):
        when = np.linspace(period.min(), period.max(), int(times))
    else:
        when = np.sort(model.read_times(times))
    table = model.table(np.column_stack([where.repeat(len(when), 0), np.tile(when, len(where))]))
    x = as_dates(when) if model.schema.system.is_dated else when
    axes, lines = panels(ax, len(terms)), []
    for panel, term in zip(axes, terms, strict=True):
        coef = table[f"coef_{term}"].to_numpy().reshape(len(where), -1)
        error = np.reshape(table.get(f"se_{term}", np.nan * coef), coef.shape)
        for middle, half, colour in zip(coef, 2 * error, colours(len(where)), strict=True):
            lines += panel.plot(x, middle, color=colour)
            panel.fill_between(x, middle - half, middle + half, color=colour, alpha=0.2, lw=0)
        panel.set_title(term, **PLAIN)
        panel.tick_params(axis="x", labelrotation=30)
    names = [f"row {k}" for k in places] if is_position else [str(xy.tolist()) for xy in where]
    legend(axes[0], lines[: len(where)], names)
    return Display(axes, lines)


def _read_space(model: CoefficientView, places: Data) -> Array:
    system = model.schema.system.without_time()
    if not isinstance(places, pd.DataFrame | pd.Series):
        places = np.atleast_2d(places)
        if places.shape[1] != system.n_axes:
            raise ValueError(f"places must be row positions, or have {system.n_axes} coordinates.")
    elif system.names and set(system.names) <= set(getattr(places, "columns", [])):
        places = places[system.names]
    return system.read(places, len(model)).coords
