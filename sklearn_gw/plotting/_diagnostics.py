"""Plots of diagnostics and of model choice."""

from typing import Any

import numpy as np
import pandas as pd

from .._views.models import ModelView
from ..diagnostics import MonteCarloTest, local_collinearity
from ..model_selection import ForwardSelection
from ._canvas import Canvas, add_note
from ._comparison import residuals_of
from ._display import GREY, PALETTE, PLAIN, Display, figure_options, legend, one_axes, panels
from ._maps import draw_values


@figure_options
def plot_residuals(fitted: Any, *, ax: Any = None, **options: Any) -> Display:
    """Map the residuals: studentised or deviance ones where the model has them.

    Parameters
    ----------
    fitted : estimator
        A fitted GW regression.
    {map_options_and_result}
    """
    model = ModelView.of(fitted, "plot_residuals", "a fitted GW regression")
    residuals = residuals_of(model)
    return draw_values(model, residuals, residuals.name, ax, options)


@figure_options
def plot_outliers(
    fitted: Any, threshold: float = 3.0, *, ax: Any = None, **options: Any
) -> Display:
    """Map how unusual each row is, and ring the outliers.

    Parameters
    ----------
    fitted : estimator
        A fitted GW regression or GWPCA.
    threshold : float, default=3.0
        An outlier's external studentised residual is larger than this; where a model has none,
        its residual or leave-one-out distance is, in root mean squares. RobustGWR rings its own.
    ax, **options : object
        As for :func:`plot_map`.

    Returns
    -------
    display : Display
        The map, then the rings.
    """
    model = ModelView.of(fitted, "plot_outliers", "a fitted GW regression or GWPCA")
    table = model.table()
    measures = ("external_residual", "deviance_residual", "residual", "loo_error")
    if (name := next((n for n in measures if n in table), None)) is None:
        raise TypeError(f"plot_outliers needs residuals, which {model.name} lacks.")
    squares = table[name] if name == "loo_error" else np.square(table[name])
    limit = threshold**2 * (1.0 if name == "external_residual" else squares.mean())
    outliers = np.asarray(table.get("outlier", squares > limit))
    display = draw_values(model, table[name], name, ax, options)
    xy = Canvas.of(model, options.get("geometry")).xy[outliers]
    size = np.clip(2e4 / len(outliers), 8, 90)
    display.artists_.append(display.ax_.scatter(*xy.T, s=size, facecolors="none", edgecolors="k"))
    add_note(display.ax_, f"ringed: {outliers.sum():,} outliers")
    return display


@figure_options
def plot_collinearity(
    fitted: Any, column: str = "condition_number", *, ax: Any = None, **options: Any
) -> Display:
    """Map a column of :func:`~sklearn_gw.diagnostics.local_collinearity`.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with coefficients.
    column : str, default="condition_number"
        Which measure. Infinite values take the scale's last colour.
    {map_options_and_result}
    """
    table = local_collinearity(fitted)
    if column not in table:
        raise ValueError(f"column must be one of {list(table)}; got {column!r}.")
    model = ModelView.of(fitted, "plot_collinearity")
    return draw_values(model, table[column], column, ax, options)


@figure_options
def plot_forward_selection(selection: ForwardSelection, *, ax: Any = None) -> Display:
    """Plot every model tried, and the path through the best of each step.

    Parameters
    ----------
    selection : ForwardSelection
        From :func:`~sklearn_gw.model_selection.forward_selection`.
    ax : Axes, default=None
        Where to draw.

    Returns
    -------
    display : Display
        The models, the path and the best model's marker.
    """
    ax, models = one_axes(ax), selection.models
    path = models[models["selected"]]
    artists = [
        *ax.plot(models["step"], models["score"], ".", color=GREY),
        *ax.plot(path["step"], path["score"], "o-", color=PALETTE[0]),
        *ax.plot(len(selection.best_features), selection.best_score, "ko", mfc="none", ms=13),
    ]
    ax.set_xticks(path["step"], path["added"], rotation=30, ha="right", **PLAIN)
    ax.set(xlabel="feature added", ylabel=selection.criterion)
    legend(ax, artists, ["tried", "selected", "best"])
    return Display(ax, artists)


@figure_options
def plot_monte_carlo(test: MonteCarloTest, *, ax: Any = None) -> Display:
    """Plot each observed variance against its histogram under permutation.

    Parameters
    ----------
    test : MonteCarloTest
        From :func:`~sklearn_gw.diagnostics.monte_carlo_test`.
    ax : Axes or array of Axes, default=None
        One for each panel, or one to divide.

    Returns
    -------
    display : Display
        For each panel, the bars and then the observed line.
    """
    axes, artists = panels(ax, len(test.table), 2.6), []
    for panel, (name, row) in zip(axes, test.table.iterrows(), strict=True):
        artists.append(panel.hist(test.permuted[name], bins=20, color=GREY)[2])
        artists.append(panel.axvline(row["variance"], color=PALETTE[5]))
        panel.set_title(f"{name} (p = {row['pvalue']:.3g})", **PLAIN)
        panel.set(xlabel="variance over places", ylabel="permutations")
        panel.locator_params(axis="x", nbins=4)
    legend(axes[0], [artists[1]], ["observed"])
    return Display(axes, artists)


@figure_options
def plot_model_comparison(table: pd.DataFrame, *, ax: Any = None) -> Display:
    """Plot each model's mean score, with one standard deviation over the folds.

    Parameters
    ----------
    table : DataFrame
        From :func:`~sklearn_gw.model_selection.compare_models`.
    ax : Axes or array of Axes, default=None
        One for each score.

    Returns
    -------
    display : Display
        A panel for each score.
    """
    scores = [name.removeprefix("mean_test_") for name in table if name.startswith("mean_test_")]
    if not scores:
        raise ValueError("table has no mean_test_ column. Pass the result of compare_models.")
    axes, artists = panels(ax, len(scores), 1.2 + 0.4 * len(table)), []
    for panel, score in zip(axes, scores, strict=True):
        mean, spread = table[f"mean_test_{score}"], table[f"std_test_{score}"]
        positions = np.arange(len(table))
        artists.append(panel.errorbar(mean, positions, xerr=spread, fmt="o", color=PALETTE[0]))
        panel.set_yticks(positions, list(map(str, table.index)), **PLAIN)
        panel.set_ylim(len(table) - 0.5, -0.5)
        panel.set_xlabel(score, **PLAIN)
    return Display(axes if len(axes) > 1 else axes[0], artists)
