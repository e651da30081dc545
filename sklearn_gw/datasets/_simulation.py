"""Simulated regressions whose coefficient surfaces are known."""

from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.utils import Bunch, check_random_state, check_scalar

from .._typing import Array, Data

_LAYOUTS = ("uniform", "varying", "clustered")
_N_CLUSTERS = 12


def make_gw_regression(
    n_samples: int = 500,
    n_features: int = 2,
    *,
    layout: str = "uniform",
    noise: float = 0.5,
    random_state: Data = None,
) -> Bunch:
    """Simulate a regression whose coefficients vary smoothly over the unit square.

    The intercept is a slope across the map. The features' coefficients are in turn a hill, a
    plane, a wave and a constant.

    Parameters
    ----------
    n_samples : int, default=500
        Number of rows.
    n_features : int, default=2
        Number of features, each standard normal.
    layout : {"uniform", "varying", "clustered"}, default="uniform"
        Places are spread evenly, thin out away from one corner, or form separate clusters.
    noise : float, default=0.5
        Standard deviation of the errors.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    simulated : Bunch
        With ``data``, ``target``, ``coords``, ``frame`` and ``DESCR`` like the loaders, and the
        true ``coef`` of shape (n_samples, n_features) and ``intercept`` of shape (n_samples,).
    """
    check_scalar(n_samples, "n_samples", Integral, min_val=1)
    check_scalar(n_features, "n_features", Integral, min_val=1)
    if layout not in _LAYOUTS:
        raise ValueError(f"layout must be one of {_LAYOUTS}; got {layout!r}.")
    rng = check_random_state(random_state)
    xy = _scatter(n_samples, layout, rng)
    u, v = xy.T
    coef = np.column_stack([_surface(j, u, v) for j in range(n_features)])
    intercept = 1 + 2 * u - v
    X = rng.standard_normal((n_samples, n_features))
    y = intercept + (X * coef).sum(axis=1) + rng.normal(0, noise, n_samples)
    data = pd.DataFrame(X, columns=[f"x{j}" for j in range(n_features)])
    target, coords = pd.Series(y, name="target"), pd.DataFrame(xy, columns=["u", "v"])
    return Bunch(
        data=data,
        target=target,
        coords=coords,
        coef=coef,
        intercept=intercept,
        frame=pd.concat([data, coords, target], axis=1),
        feature_names=list(data.columns),
        DESCR=f"A simulated regression with known coefficients and a {layout} layout.",
    )


def _scatter(n_samples: int, layout: str, rng: np.random.RandomState) -> Array:
    if layout == "uniform":
        return rng.uniform(size=(n_samples, 2))
    if layout == "varying":
        return rng.beta(1, 3, size=(n_samples, 2))
    centres = rng.uniform(0.1, 0.9, size=(_N_CLUSTERS, 2))
    spreads = rng.uniform(0.005, 0.03, size=(_N_CLUSTERS, 1))
    cluster = rng.randint(_N_CLUSTERS, size=n_samples)
    return centres[cluster] + spreads[cluster] * rng.standard_normal((n_samples, 2))


def _surface(feature: int, u: Array, v: Array) -> Array:
    turn, shape = divmod(feature, 4)
    if turn % 2:
        u, v = v, 1 - u
    if shape == 0:
        return 1 + 3 * np.exp(-((u - 0.5) ** 2 + (v - 0.5) ** 2) / 0.08)
    if shape == 1:
        return 2 * (u + v) - 2
    if shape == 2:
        return np.sin(2 * np.pi * u) * np.cos(np.pi * v)
    return np.full(len(u), 1.5)
