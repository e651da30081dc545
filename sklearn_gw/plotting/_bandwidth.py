"""Plots about the bandwidth and the kernel."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogFormatter
from sklearn.utils.validation import check_is_fitted

from .._inputs.geometry import geometry_of
from .._inputs.tables import as_pandas
from .._typing import Array, Data
from .._views.models import ModelView
from .._views.neighbourhoods import KERNEL_NAMES, kernel_curve
from ..model_selection import BandwidthCurve, BandwidthSearchCV
from ._canvas import Canvas
from ._display import PLAIN, Display, colours, figure_options, legend, one_axes, panels

Curves = dict[str, pd.Series]


@figure_options
def plot_bandwidth_search(fitted: Any, *, ax: Any = None) -> Display:
    """Plot the criterion against the bandwidth, and mark the optimum.

    Parameters
    ----------
    fitted : estimator, BandwidthSearchCV or BandwidthCurve
        An estimator must have been fitted with ``bandwidth="auto"``.
    ax : Axes, default=None
        Where to draw.

    Returns
    -------
    display : Display
        The curves, then the optimum's marker. The global model's score is a dotted line.
    """
    curves, label, sign = _criterion_curves(fitted)
    ax, lines = one_axes(ax), []
    scores = pd.concat(curves).replace([np.inf, -np.inf], np.nan).dropna()
    if scores.empty:
        raise ValueError("No single bandwidth has a finite score here, so there is no curve.")
    for curve, colour in zip(curves.values(), colours(len(curves)), strict=True):
        lines += ax.plot(curve[curve.index < np.inf].sort_index(), ".-", color=colour, markersize=3)
        if np.inf in curve.index:
            ax.axhline(curve[np.inf], color=colour, linestyle=":")
    losses = sign * scores
    (_, best), lowest = losses.idxmin(), losses.min()
    shown = best if best < np.inf else ax.get_xlim()[1]
    marker = ax.plot(shown, sign * lowest, "o", color="black", fillstyle="none", markersize=10)
    # The smallest bandwidths can score so badly that they would flatten the rest.
    ceiling = lowest + 3 * (losses.quantile(0.8) - lowest)
    if lowest < ceiling < losses.max():
        ax.set_ylim(sorted([sign * (lowest - 0.05 * (ceiling - lowest)), sign * ceiling]))
    _bandwidth_axis(ax)
    ax.set_ylabel(label, **PLAIN)
    best_label = f"best: {best:.5g}" if best < np.inf else "best: the global model"
    legend(ax, lines + marker, [*curves, best_label])
    return Display(ax, lines + marker)


@figure_options
def plot_bandwidth_curve(
    curve: BandwidthCurve, quantity: str = "coef", *, terms: Data = None, ax: Any = None
) -> Display:
    """Plot each coefficient's mean and spread over the places against the bandwidth, by kernel.

    Parameters
    ----------
    curve : BandwidthCurve
        From :func:`~sklearn_gw.model_selection.bandwidth_curve`.
    quantity : {"coef", "t"}, default="coef"
        Coefficients or their t-values. Bands are one standard deviation each way.
    terms : list of str, default=None
        Which terms; by default all.
    ax : Axes or array of Axes, default=None
        One for each term; twice as many if the curve has adaptive and fixed bandwidths.

    Returns
    -------
    display : Display
        The panels and their lines.
    """
    prefix, table = f"mean_{quantity}_", curve.table
    names = [name.removeprefix(prefix) for name in table if name.startswith(prefix)]
    terms = names if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not terms or not set(terms) <= set(names):
        raise ValueError(f"This curve has {quantity!r} values for the terms {names} only.")
    cells = [(mode, term) for mode in table["adaptive"].unique() for term in terms]
    axes, lines, kernels = panels(ax, len(cells)), [], list(table["kernel"].unique())
    for panel, (mode, term) in zip(axes, cells, strict=True):
        for kernel, colour in zip(kernels, colours(len(kernels)), strict=True):
            rows = table[(table["adaptive"] == mode) & (table["kernel"] == kernel)]
            rows = rows.set_index("bandwidth").sort_index()
            mean, spread = rows[prefix + term], rows[f"std_{quantity}_{term}"]
            lines += panel.plot(mean, color=colour)
            panel.fill_between(rows.index, mean - spread, mean + spread, color=colour, alpha=0.2)
        _bandwidth_axis(panel, "neighbours" if mode else "distance")
        panel.set_title(term, **PLAIN)
        panel.set_ylabel("coefficient" if quantity == "coef" else "t-value")
    legend(axes[0], lines[: len(kernels)], kernels)
    return Display(axes, lines)


@figure_options
def plot_kernels(kernels: Data = None, *, ax: Any = None) -> Display:
    """Plot weight against distance.

    Parameters
    ----------
    kernels : list of str or callable, or a GW estimator, default=None
        By default every named kernel.
    ax : Axes, default=None
        Where to draw.

    Returns
    -------
    display : Display
        A line for each kernel.
    """
    kernels = getattr(kernels, "kernel", KERNEL_NAMES if kernels is None else kernels)
    kernels = [kernels] if isinstance(kernels, str) or callable(kernels) else kernels
    ax, z, lines = one_axes(ax), np.linspace(0, 2.5, 501), []
    for kernel, colour in zip(kernels, colours(len(kernels)), strict=True):
        lines += ax.plot(z, kernel_curve(kernel, z), color=colour)
    ax.set(xlabel="distance / radius", ylabel="weight")
    legend(ax, lines, [getattr(kernel, "__name__", kernel) for kernel in kernels])
    return Display(ax, lines)


@figure_options
def plot_weights(
    fitted: Any, place: Data, *, geometry: Data = None, ax: Any = None, **style: Any
) -> Display:
    """Map the kernel weights of one window; rows outside it are grey.

    Parameters
    ----------
    fitted : estimator
        A fitted GW estimator.
    place : int or array-like of shape (n_axes,)
        The position of a training row, or coordinates.
    geometry, ax, **style : object
        As for :func:`plot_map`.

    Returns
    -------
    display : Display
        The map, then the place's marker.
    """
    model = ModelView.of(fitted, "plot_weights")
    canvas, weights = Canvas.of(model, geometry, style.pop("kind", "auto")), window_at(model, place)
    display = canvas.draw(np.where(weights > 0, weights, np.nan), "Kernel weight", ax, **style)
    if isinstance(place, Integral) or geometry is None:
        is_row = isinstance(place, Integral)
        centre = canvas.xy[place] if is_row else canvas.as_coords(_read_place(model, place)[0, :2])
        display.artists_ += display.ax_.plot(*centre, "x", color="black")
    return display


def _read_place(model: ModelView, place: Data) -> Array:
    if isinstance(place, pd.Series) and geometry_of(place) is None:
        place = place.to_frame().T.infer_objects()
    is_table = isinstance(place := as_pandas(place), pd.DataFrame | pd.Series)
    return model.schema.read_places(place if is_table else np.reshape(place, (1, -1))).coords


def window_at(model: ModelView, place: Data) -> Array:
    """The training rows' kernel weights around a row, given by position, or around coordinates."""
    if isinstance(place, Integral):
        if not -len(model) <= int(place) < len(model):
            raise ValueError(f"place is row {place}, but the model has {len(model)} rows.")
        at = model.coords[[int(place)]]
    else:
        at = _read_place(model, place)
    weights = model.window_at(at)
    if not weights.any():
        raise ValueError(
            "No training row has any weight at this place. Choose one nearer the data."
        )
    return weights


def _criterion_curves(fitted: Any) -> tuple[Curves, str, int]:
    """Scores by bandwidth for each curve, the scores' name, and 1 if lower is better, else -1."""
    if isinstance(fitted, BandwidthCurve):
        groups = fitted.table.set_index("bandwidth").groupby(["kernel", "adaptive"], sort=False)
        curves = {f"{k}, {'adaptive' if a else 'fixed'}": rows["score"] for (k, a), rows in groups}
        return curves, fitted.criterion, 1
    if isinstance(fitted, BandwidthSearchCV):
        check_is_fitted(fitted, "cv_results_")
        results = fitted.cv_results_
        names = [_other_settings(params) or "score" for params in results["params"]]
        scores = pd.Series(results["mean_test_score"], results["bandwidth"])
        curves = {n: s[s.index.notna()] for n, s in scores.groupby(np.array(names), sort=False)}
        return (curves, "criterion", 1) if fitted.cv is None else (curves, "held-out score", -1)
    model = ModelView.of(fitted, "plot_bandwidth_search", "a fitted estimator or search")
    if not model.search_scores:
        raise ValueError(
            "This model searched no single bandwidth. Use bandwidth_curve for a curve."
        )
    return {model.chosen_by: pd.Series(model.search_scores)}, model.chosen_by, 1


def _other_settings(params: dict[str, Any]) -> str:
    return ", ".join(f"{k}={v}" for k, v in params.items() if not k.endswith("bandwidth"))


def _bandwidth_axis(ax: Any, unit: str = "") -> None:
    ax.set(xscale="log", xlabel=f"bandwidth ({unit})" if unit else "bandwidth")
    ax.xaxis.set_major_formatter(LogFormatter())
    ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
