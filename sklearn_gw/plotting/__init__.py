"""Maps and plots. Each function accepts ``ax``, and returns a `Display` to restyle."""

# ruff: noqa: E402
from .._inputs.parameters import require_extra as _require_extra

_require_extra("matplotlib", "sklearn_gw.plotting", "plot")

from ._bandwidth import plot_bandwidth_curve, plot_bandwidth_search, plot_kernels, plot_weights
from ._comparison import plot_comparison, plot_qq, plot_variogram
from ._diagnostics import (
    plot_collinearity,
    plot_forward_selection,
    plot_model_comparison,
    plot_monte_carlo,
    plot_outliers,
    plot_residuals,
)
from ._display import Display
from ._maps import plot_coefficients, plot_map, plot_values
from ._multivariate import (
    plot_classes,
    plot_entropy,
    plot_explained_variance,
    plot_loading_glyphs,
    plot_local_boxplot,
    plot_parallel_coordinates,
    plot_winning_variable,
)
from ._time import plot_time_course

__all__ = [
    "Display",
    "plot_bandwidth_curve",
    "plot_bandwidth_search",
    "plot_classes",
    "plot_coefficients",
    "plot_collinearity",
    "plot_comparison",
    "plot_entropy",
    "plot_explained_variance",
    "plot_forward_selection",
    "plot_kernels",
    "plot_loading_glyphs",
    "plot_local_boxplot",
    "plot_map",
    "plot_model_comparison",
    "plot_monte_carlo",
    "plot_outliers",
    "plot_parallel_coordinates",
    "plot_qq",
    "plot_residuals",
    "plot_time_course",
    "plot_values",
    "plot_variogram",
    "plot_weights",
    "plot_winning_variable",
]
