"""Link functions. Predictors are clipped so that means stay strictly inside their range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array

# Beyond this, a probability would round to 1.
MOST_LOG_ODDS = 34


class Link(NamedTuple):
    predictor: Callable[[Array], Array]
    # The mean, and its derivative by the predictor.
    mean: Callable[[Array], tuple[Array, Array]]
    # Whether the predictor's scale is free of the target's units.
    unit_free: bool = False
    needs_positive_predictor: bool = False


def _identity(eta: Array) -> tuple[Array, Array]:
    return eta, np.ones(())


def _exp(eta: Array) -> tuple[Array, Array]:
    mean = np.exp(eta.clip(-100, 100))
    return mean, mean


def _logistic(eta: Array) -> tuple[Array, Array]:
    mean = eta.clip(-MOST_LOG_ODDS, MOST_LOG_ODDS)
    np.exp(np.negative(mean, out=mean), out=mean)
    np.reciprocal(np.add(mean, 1, out=mean), out=mean)
    return mean, mean * (1 - mean)


def _normal(eta: Array) -> tuple[Array, Array]:
    eta = eta.clip(-7.9, 7.9)
    return special.ndtr(eta), np.exp(-0.5 * np.square(eta)) / np.sqrt(2 * np.pi)


def _gumbel(eta: Array) -> tuple[Array, Array]:
    rate = np.exp(eta.clip(-34, 3.5))
    return -np.expm1(-rate), rate * np.exp(-rate)


def _cloglog(mean: Array) -> Array:
    return np.log(-np.log1p(-mean))


def _reciprocal(eta: Array) -> tuple[Array, Array]:
    mean = 1 / np.maximum(eta, 1e-30)
    return mean, -np.square(mean)


def _inverse_square(mean: Array) -> Array:
    return mean**-2.0


def _inverse_root(eta: Array) -> tuple[Array, Array]:
    mean = 1 / np.sqrt(np.maximum(eta, 1e-60))
    return mean, -0.5 * mean**3


def _square(eta: Array) -> tuple[Array, Array]:
    eta = np.maximum(eta, 1e-30)
    return np.square(eta), 2 * eta


LINKS = {
    "identity": Link(np.positive, _identity),
    "log": Link(np.log, _exp, unit_free=True),
    "logit": Link(special.logit, _logistic, unit_free=True),
    "probit": Link(special.ndtri, _normal, unit_free=True),
    "cloglog": Link(_cloglog, _gumbel, unit_free=True),
    "inverse": Link(np.reciprocal, _reciprocal, needs_positive_predictor=True),
    "inverse_squared": Link(_inverse_square, _inverse_root, needs_positive_predictor=True),
    "sqrt": Link(np.sqrt, _square, needs_positive_predictor=True),
}
