"""What every plot returns, and the axes that it draws on."""

from dataclasses import dataclass, field
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._estimator.declaration import published_in
from .._typing import Array

# Users' names may hold dollar signs, which must not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False}
# Okabe and Ito's palette, which stays distinct for colour-blind readers.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
GREY = "0.75"


@published_in("sklearn_gw.plotting")
@dataclass(eq=False)
class Display:
    """The matplotlib objects of a plot.

    Attributes
    ----------
    ax_ : Axes or ndarray of Axes
        An array for a plot with panels.
    artists_ : list
        What was drawn, in order; for maps, one collection or image for each panel.
    colorbars_ : list of Colorbar
        Any colour bars.
    """

    ax_: Any
    artists_: list[Any]
    colorbars_: list[Any] = field(default_factory=list)

    @property
    def axes_(self) -> Array:
        """Every panel, as a flat array."""
        return np.ravel(self.ax_)

    @property
    def figure_(self) -> Any:
        """The figure that holds the axes."""
        return self.axes_[0].figure


def one_axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def panels(ax: Any, count: int, height: float = 3.2) -> Array:
    """New panels, the user's own, or a grid in the place of the user's one."""
    n_columns = 2 if count == 4 else min(count, 3)
    n_rows = -(-count // n_columns)
    if ax is not None and not (isinstance(ax, Axes) and count > 1):
        if np.size(ax) < count:
            raise ValueError(f"This plot has {count} panels, but ax holds {np.size(ax)}.")
        return np.ravel(ax)[:count]
    if ax is None:
        figure = plt.figure(figsize=(4.2 * n_columns, height * n_rows), layout="constrained")
        grid = figure.add_gridspec(n_rows, n_columns)
    else:
        figure, cell = ax.figure, ax.get_subplotspec() or ax.figure.add_gridspec()[0]
        grid = cell.subgridspec(n_rows, n_columns)
        ax.set_axis_off()
    return np.array([figure.add_subplot(grid[k]) for k in range(count)])


def legend(ax: Axes, handles: list[Any], labels: list[Any], **options: Any) -> None:
    # Labels are set afterwards, as matplotlib drops any that begin with an underscore.
    drawn = ax.legend(handles, ["."] * len(labels), frameon=False, **options)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set(text=str(label), **PLAIN)


def colours(count: int) -> list[Any]:
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(plt.get_cmap("turbo")(np.linspace(0, 1, count)))
