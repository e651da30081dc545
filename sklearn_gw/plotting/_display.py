"""What every plot returns, and the axes that it draws on."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from numbers import Integral
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from sklearn.utils import check_scalar

from .._estimator.declaration import documented, published_in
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


@dataclass(frozen=True)
class FigureRequest:
    """The user's wishes, which reach `one_axes` or `panels` in the place of ``ax``."""

    ax: Any = None
    figsize: tuple[float, float] | None = None
    ncols: int | None = None

    @classmethod
    def of(cls, ax: Any) -> "FigureRequest":
        return ax if isinstance(ax, cls) else cls(ax)


_FIGURE_OPTIONS = """\
    figsize : (float, float), default=None
        The size of a new figure, in inches.
    ncols : int, default=None
        The number of columns, if there are several panels.
    title : str, default=None
        The title of the one panel, or of the figure.
"""


def figure_options(plot: Callable[..., Display]) -> Callable[..., Display]:
    """Give a plot ``figsize``, ``ncols`` and ``title``."""

    @wraps(plot)
    def with_options(
        *args: Any, figsize: Any = None, ncols: Any = None, title: Any = None, **options: Any
    ) -> Display:
        if ncols is not None:
            check_scalar(ncols, "ncols", Integral, min_val=1)
        if figsize is not None or ncols is not None:
            options["ax"] = FigureRequest(options.get("ax"), figsize, ncols)
        display = plot(*args, **options)
        if title is not None:
            is_single = len(display.axes_) == 1
            (display.axes_[0].set_title if is_single else display.figure_.suptitle)(title, **PLAIN)
        return display

    signature = inspect.signature(plot)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for name in ("figsize", "ncols", "title")
    ]
    merged = sorted([*signature.parameters.values(), *added], key=lambda given: given.kind)
    vars(with_options)["__signature__"] = signature.replace(parameters=merged)
    text = textwrap.indent(inspect.cleandoc(documented(plot).__doc__ or ""), "    ").lstrip()
    with_options.__doc__ = text.replace("\n    Returns\n", f"{_FIGURE_OPTIONS}\n    Returns\n")
    return with_options


def one_axes(ax: Any, panel_height: float | None = None) -> Axes:
    """A map gives its ``panel_height``, so that a new figure has its shape."""
    layout = FigureRequest.of(ax)
    if layout.ax is not None:
        return np.ravel(layout.ax)[0]
    size = layout.figsize or (None if panel_height is None else (6.4, 1.4 * panel_height))
    return plt.subplots(figsize=size, layout="constrained")[1]


def panels(ax: Any, count: int, height: float = 3.2) -> Array:
    """New panels, the user's own, or a grid in the place of the user's one."""
    layout = FigureRequest.of(ax)
    ax, n_columns = layout.ax, min(count, layout.ncols or (2 if count == 4 else 3))
    n_rows = -(-count // n_columns)
    if ax is not None and not (isinstance(ax, Axes) and count > 1):
        if np.size(ax) < count:
            raise ValueError(f"This plot has {count} panels, but ax holds {np.size(ax)}.")
        return np.ravel(ax)[:count]
    if ax is None:
        size = layout.figsize or (4.2 * n_columns, height * n_rows)
        figure = plt.figure(figsize=size, layout="constrained")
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


def colours(count: int, cmap: Any = None) -> list[Any]:
    if cmap is None and count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(plt.get_cmap("turbo" if cmap is None else cmap)(np.linspace(0, 1, count)))
