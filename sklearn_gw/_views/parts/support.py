"""Which estimators can be fitted in parts."""

from typing import Any

from ...glm._classifier import GGWRClassifier
from ...glm._poisson import GGWRPoisson
from ...glm._regressor import GGWRRegressor
from ...regression._gwr import GWRRegressor
from ..models import ModelView
from .least_squares import SharedLeastSquares
from .likelihood import SharedLikelihood
from .shared import SharedFit

_SERVED = GWRRegressor, GGWRPoisson, GGWRRegressor, GGWRClassifier


def check_supported(estimator: Any) -> None:
    if type(estimator) not in _SERVED:
        served = ", ".join(kind.__name__ for kind in _SERVED)
        raise TypeError(f"fit_partitions serves {served}; got {type(estimator).__name__}.")
    estimator._validate_params()
    params = estimator.get_params()
    metrics = "auto", "euclidean", "haversine"
    remedies = {
        "metric": (params["metric"] in metrics, "'euclidean' or 'haversine'"),
        "kernel": (isinstance(params["kernel"], str), "a named kernel"),
        "theta": (params.get("theta") != "auto", "a number, perhaps from a fit to a sample"),
        "class_weight": (params.get("class_weight") is None, "a sample_weight column"),
    }
    for name, (is_served, remedy) in remedies.items():
        if not is_served:
            raise ValueError(f"fit_partitions cannot use {name}={params[name]!r}. Use {remedy}.")
    if params["coord_columns"] is None:
        raise ValueError(
            "fit_partitions needs the estimator's coord_columns, such as coord_columns=['x', 'y']."
        )


def shared_fit(sample: ModelView, X: Any, levels: dict[str, Any]) -> SharedFit:
    kind = SharedLeastSquares if isinstance(sample.estimator, GWRRegressor) else SharedLikelihood
    return kind(sample.estimator, list(X.columns), levels)
