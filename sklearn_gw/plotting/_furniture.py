"""What surrounds the data on a map: its title, scale bar and outline."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from .._inputs.geometry import shapes_in

_KM_PER_DEGREE = 111.195
_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
_TITLES = {
    "coef_intercept": "Intercept",
    "local_r2": "Local R²",
    "loo_error": "Leave-one-out error",
    "radius": "Window radius",
}
_PREFIXES = {
    "coef_": "Coefficient of ",
    "se_": "Standard error of ",
    "t_": "t-value of ",
    "importance_": "Importance of ",
    "vif_": "Variance inflation of ",
    "p_": "p-value of ",
    "lower_": "Lower limit of ",
    "upper_": "Upper limit of ",
    "proba_": "Probability of ",
    "corr_": "Local correlation, ",
    "correlation_": "Local correlation, ",
    "cv_": "Coefficient of variation of ",
    "skewness_": "Local skewness of ",
    "mean_": "Local mean of ",
    "median_": "Local median of ",
    "std_": "Local standard deviation of ",
}
_PHRASES = (
    "condition_number cooks_distance deviance_residual entropy external_residual fitted leverage "
    "local_variance predicted_class rank residual studentized_residual variance_ratio "
    "winning_variable local_alpha local_deviance_explained pearson_residual prediction remoteness"
)


def readable(column: str) -> str:
    """A title for a column of results. The user's part of the name is left as it is."""
    if column in _TITLES:
        return _TITLES[column]
    if column in _PHRASES.split():
        return column.replace("_", " ").capitalize()
    for prefix, words in _PREFIXES.items():
        if column.startswith(prefix):
            return words + column.removeprefix(prefix)
    return column


def term_title(term: str, references: dict[str, str]) -> str:
    """A dummy's title says against which level it stands."""
    for column, reference in references.items():
        if term.startswith(f"{column}="):
            return f"{column}: {term.removeprefix(f'{column}=')} against {reference}"
    return term


def add_scale_bar(
    ax: Axes, xy: np.ndarray, crs: Any, degree_aspect: float | None, unit: Any
) -> None:
    """Below the map, where it hides nothing. In degrees it holds at the middle latitude.

    Without a CRS or a named unit there is none.
    """
    size = 1.0
    if degree_aspect is not None:
        size, unit = _KM_PER_DEGREE / degree_aspect, "km"
    elif not isinstance(unit, str):
        if crs is None:
            return
        size, unit = _metres_per_unit(crs), "m"
    elif unit in _METRES:
        size, unit = _METRES[unit], "m"
    if not (quarter := size * np.ptp(xy[:, 0]) / 4):
        return
    power = 10 ** np.floor(np.log10(quarter))
    length = max(step * power for step in (1, 2, 5) if step * power <= quarter * (1 + 1e-9))
    label = f"{length / 1e3:,g} km" if unit == "m" and length >= 1e3 else f"{length:,g} {unit}"
    bar = AnchoredSizeBar(
        ax.transData,
        length / size,
        label,
        "upper left",
        frameon=False,
        fontproperties={"size": "small"},
        bbox_to_anchor=(0, -0.01),
        bbox_transform=ax.transAxes,
    )
    bar.txt_label.get_children()[0].set_parse_math(False)
    ax.add_artist(bar).set_clip_on(False)


def add_outline(ax: Axes, outline: Any, crs: Any) -> None:
    import shapely

    outline = shapes_in(crs, outline)
    if not shapely.is_geometry(shapes := np.ravel(np.asarray(outline, dtype=object))).any():
        raise TypeError("outline must be polygons or lines: a GeoSeries, GeoDataFrame or shape.")
    parts = shapely.get_parts(shapes)
    lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
    paths = [shapely.get_coordinates(line) for line in lines]
    ax.add_collection(LineCollection(paths, colors="0.2", linewidths=0.6, zorder=3))
    ax.autoscale_view()


def _metres_per_unit(crs: Any) -> float:
    from pyproj import CRS

    return CRS(crs).axis_info[0].unit_conversion_factor
