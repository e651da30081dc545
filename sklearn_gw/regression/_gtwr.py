"""Geographically and temporally weighted regression."""

from dataclasses import replace
from typing import Any

from .._estimator.declaration import NON_NEGATIVE, parameter, public_estimator
from .._inputs.schema import Roles
from .._typing import MetricLike
from ._gwr import BaseLinearSmoother


@public_estimator
class GTWRRegressor(BaseLinearSmoother):
    """Weighted least squares around each place and time.

    The last coordinate is time, as numbers or dates, and `metric` is that of the others: "auto",
    "euclidean" or "haversine". Read more in :doc:`/models/spacetime`.

    Parameters
    ----------
    time_scale : float or "auto", default="auto"
        The distance that a unit of time counts as; for dates, a day. "auto" searches it together
        with the bandwidth.
    past_only : bool, default=False
        Whether later rows weigh nothing. The criterion is then the error of forecasts.
    {smoother_parameters}

    Attributes
    ----------
    time_scale_ : float
        The time scale in use.
    {smoother_attributes}

    Examples
    --------
    >>> from sklearn_gw import GTWRRegressor
    >>> from sklearn_gw.datasets import load_lucas_county
    >>> houses = load_lucas_county()
    >>> coords = houses.coords.assign(date=houses.dates)[::25]
    >>> model = GTWRRegressor(bandwidth=100, time_scale=2)
    >>> model.fit(houses.data[::25], houses.target[::25], coords).coef_.shape
    (1015, 5)
    """

    time_scale: float | str = parameter("auto", NON_NEGATIVE, {"auto"})
    past_only: bool = parameter(False, "boolean")
    metric: MetricLike = parameter("auto", {"auto", "euclidean", "haversine", "spacetime"})

    def _roles(self) -> Roles:
        return replace(super()._roles(), metric="spacetime")

    def _metric_params(self) -> dict[str, Any]:
        params = self._params
        space = "auto" if params.metric == "spacetime" else params.metric
        own = {"time_scale": params.time_scale, "past_only": params.past_only, "space": space}
        return own | super()._metric_params()
