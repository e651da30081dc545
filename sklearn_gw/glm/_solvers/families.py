"""Distributions: each gives the deviance, score and information of rows, from their predictors.

Predictors have a first axis with one entry for each linear predictor: one, except for several
classes. The other axes broadcast with the targets.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, log_softmax, xlogy

from ..._typing import Array
from .links import LINKS, MOST_LOG_ODDS, Link

# The deviance of a mean outside the family's range: a step that leads there is taken back.
BARRIER = 1e100


class Terms(NamedTuple):
    deviance: Array
    score: Array  # (n_predictors, ...)
    information: Array  # (n_predictors, n_predictors, ...)


@dataclass(frozen=True)
class Family:
    """The Gaussian family, and the interface of the others."""

    link: Link

    links: ClassVar[tuple[str, ...]] = ("identity", "log", "inverse", "sqrt")
    # The link, if any, under which the mean's slope is its variance.
    canonical_link: ClassVar[Link | None] = None
    mean_range: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    # Whether targets may sit at the edge of that range, where estimates can run off to infinity.
    reaches_edge: ClassVar[bool] = False
    free_dispersion: ClassVar[bool] = True

    @property
    def contrasts(self) -> Array:
        """Maps the predictors to the outputs that users see."""
        return np.ones((1, 1))

    @property
    def compiled_form(self) -> tuple[int, int, Array] | None:
        """The kind, the number of predictors and the shape of ``newton.h``; None if it has none."""
        is_known = self.link == LINKS["log"] and self.variance_shape is not None
        return (0, 1, np.array(self.variance_shape, dtype=float)) if is_known else None

    @property
    def can_separate(self) -> bool:
        """Whether a window's estimate can run off to infinity."""
        return self.reaches_edge and self.link.unit_free

    @property
    def to_compiled(self) -> Array:
        """Maps the predictors to those of the compiled loop."""
        return np.ones((1, 1))

    @property
    def variance_shape(self) -> tuple[float, float, float] | None:
        """The variance over the mean, as a quadratic in it."""
        return None

    def variance(self, mean: Array) -> Array:
        return np.ones(())

    def deviance(self, y: Array, mean: Array) -> Array:
        return np.square(y - mean)

    def outcomes(self, y: Array) -> list[Array]:
        """Marks of the kinds of row without which a window's level runs off to infinity."""
        return [y != edge for edge in self.mean_range if edge < np.inf]

    def misfit(self, deviance: float, y: Array, weight: Array) -> float:
        """Minus twice the log-likelihood, for rows of positive weight and their total deviance.

        A free dispersion is taken as the mean deviance.
        """
        dispersion = deviance / len(y)
        return float((1 + np.log(2 * np.pi * dispersion * self.variance(y) / weight)).sum())

    def draw(self, mean: Array, dispersion: Array, rng: np.random.RandomState) -> Array:
        """Random targets whose variance is ``dispersion`` times the family's."""
        return rng.normal(mean, np.sqrt(dispersion))

    def mean(self, eta: Array) -> Array:
        return self._inside(self.link.mean(eta[0])[0])

    def start(self, y: Array, offset: Array, weight: Array) -> Array:
        """Constant predictors that about fit the targets."""
        mean = np.average(y, weights=weight)
        if self.reaches_edge:
            mean += (0.5 - mean) / (1 + np.count_nonzero(weight)) * (mean in self.mean_range)
        return np.array([self.link.predictor(mean) - np.average(offset, weights=weight)])

    def terms(self, y: Array, eta: Array) -> Terms:
        unclipped, slope = self.link.mean(eta[0])
        mean = self._inside(unclipped)
        deviance = self.deviance(y, mean)
        if not self.link.unit_free:
            outside = eta[0] <= 0 if self.link.needs_positive_predictor else mean != unclipped
            deviance = np.where(outside, BARRIER, deviance)
        elif self.link == LINKS["logit"] and np.abs(eta).max(initial=0) > MOST_LOG_ODDS:
            # The score goes on where the mean is bounded, so the deviance must, or steps stall.
            excess = eta[0] - eta[0].clip(-MOST_LOG_ODDS, MOST_LOG_ODDS)
            deviance = deviance + 2 * excess * ((excess > 0) - y)
        if self.link == self.canonical_link:
            return Terms(deviance, (y - mean)[None], slope[None, None])
        gain = slope / self.variance(mean)
        information = np.broadcast_to(gain * slope, mean.shape)
        return Terms(deviance, ((y - mean) * gain)[None], information[None, None])

    def _inside(self, mean: Array) -> Array:
        low, high = self.mean_range
        return mean if self.link.unit_free else mean.clip(low + 1e-50, high - 1e-15)

    def weighted_information(self, eta: Array, class_weights: Array) -> Array:
        """The scores' variance when each class's rows are weighted, for one unit of weight."""
        total, shape = 0.0, eta.shape[1:]
        for label, weight in enumerate(class_weights):
            terms = self.terms(np.full(shape, float(label)), eta)
            chance = np.exp(-terms.deviance / 2)
            total = total + weight * chance * terms.score[:, None] * terms.score
        return np.asarray(total)


class Poisson(Family):
    links = ("log", "identity", "sqrt")
    canonical_link: ClassVar[Link | None] = LINKS["log"]
    mean_range = (0.0, np.inf)
    reaches_edge = True
    free_dispersion = False
    variance_shape: ClassVar[Any] = (1, 0, 0)

    def variance(self, mean: Array) -> Array:
        return mean

    def deviance(self, y: Array, mean: Array) -> Array:
        return 2 * (mean - y * np.log(mean) + (xlogy(y, y) - y))

    def misfit(self, deviance: float, y: Array, weight: Array) -> float:
        return deviance - 2 * float(weight @ (xlogy(y, y) - y - gammaln(y + 1)))

    def draw(self, mean: Array, dispersion: Array, rng: np.random.RandomState) -> Array:
        return dispersion * rng.poisson(np.minimum(mean / dispersion, 1e15))


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    theta: float = 1.0

    canonical_link = None

    @property
    def variance_shape(self) -> tuple[float, float, float]:
        return 1, 1 / self.theta, 0

    def variance(self, mean: Array) -> Array:
        return mean + np.square(mean) / self.theta

    def deviance(self, y: Array, mean: Array) -> Array:
        shifted = y + self.theta
        spread = shifted * np.log((mean + self.theta) / shifted)
        return 2 * (xlogy(y, y) - y * np.log(mean) + spread)

    def misfit(self, deviance: float, y: Array, weight: Array) -> float:
        theta = self.theta
        ways = -betaln(theta, y + 1) - np.log(y + theta)
        saturated = ways - theta * np.log1p(y / theta) + xlogy(y, y / (y + theta))
        return deviance - 2 * float(weight @ saturated)

    def draw(self, mean: Array, dispersion: Array, rng: np.random.RandomState) -> Array:
        shape = self.theta / dispersion
        return super().draw(rng.gamma(shape, mean / shape), dispersion, rng)


def likeliest_theta(y: Array, mean: Array, weight: Array) -> float:
    """At its upper bound, the counts are as good as Poisson."""

    def misfit(log_theta: float) -> float:
        family = NegativeBinomial(LINKS["log"], np.exp(log_theta))
        return family.misfit(float(weight @ family.deviance(y, mean)), y, weight)

    found = minimize_scalar(misfit, bounds=(-7, 14), method="bounded", options={"xatol": 1e-8})
    return float(np.exp(found.x))


class Binomial(Family):
    links = ("logit", "probit", "cloglog")
    canonical_link = LINKS["logit"]
    mean_range = (0.0, 1.0)
    reaches_edge = True
    free_dispersion = False

    @property
    def compiled_form(self) -> tuple[int, int, Array] | None:
        return (1, 1, np.zeros(3)) if self.link == LINKS["logit"] else None

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        if ((y == 0) | (y == 1)).all():
            # One logarithm, of the probability of what happened.
            chance = np.abs(mean + (y - 1))
            return np.multiply(np.log(chance, out=chance), -2, out=chance)
        saturated = xlogy(y, y) + xlogy(1 - y, 1 - y)
        return 2 * (saturated - y * np.log(mean) - (1 - y) * np.log(1 - mean))

    def misfit(self, deviance: float, y: Array, weight: Array) -> float:
        ways = gammaln(weight + 1) - gammaln(weight * y + 1) - gammaln(weight * (1 - y) + 1)
        return deviance - 2 * float(ways.sum() + weight @ (xlogy(y, y) + xlogy(1 - y, 1 - y)))

    def draw(self, mean: Array, dispersion: Array, rng: np.random.RandomState) -> Array:
        trials = np.maximum(np.round(1 / dispersion), 1).astype(int)
        return rng.binomial(trials, mean) / trials


class Gamma(Family):
    links = ("log", "inverse", "identity", "sqrt")
    mean_range = (0.0, np.inf)
    variance_shape = (0, 1, 0)

    def variance(self, mean: Array) -> Array:
        return np.square(mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        ratio = y / mean
        return 2 * (ratio - 1 - np.log(ratio))

    def misfit(self, deviance: float, y: Array, weight: Array) -> float:
        shape = np.minimum(weight * len(y) / deviance, 1e8)
        # What Stirling's formula, on which the general form rests, leaves out.
        rest = gammaln(shape) - (shape - 0.5) * np.log(shape) + shape - np.log(2 * np.pi) / 2
        return super().misfit(deviance, y, weight) + 2 * float(rest.sum())

    def draw(self, mean: Array, dispersion: Array, rng: np.random.RandomState) -> Array:
        return mean * np.maximum(rng.gamma(1 / dispersion, dispersion), 1e-12)


class InverseGaussian(Family):
    links = ("log", "inverse_squared", "inverse", "identity")
    mean_range = (0.0, np.inf)
    variance_shape = (0, 0, 1)

    def variance(self, mean: Array) -> Array:
        return mean * np.square(mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return np.square(y / mean - 1) / y

    def draw(self, mean: Array, dispersion: Array, rng: np.random.RandomState) -> Array:
        return np.maximum(rng.wald(mean, 1 / dispersion), 1e-12 * mean)


_helmert = cache(helmert)


@dataclass(frozen=True)
class Multinomial(Family):
    """Targets are class numbers. Orthonormal contrasts treat all classes alike."""

    link: Link = LINKS["logit"]
    n_classes: int = 3

    canonical_link = LINKS["logit"]
    reaches_edge = True
    free_dispersion = False

    @property
    def contrasts(self) -> Array:
        return _helmert(self.n_classes).T

    @property
    def compiled_form(self) -> tuple[int, int, Array]:
        return 2, self.n_classes - 1, np.zeros(3)

    @property
    def to_compiled(self) -> Array:
        return self.contrasts[1:] - self.contrasts[0]

    def outcomes(self, y: Array) -> list[Array]:
        return [y == label for label in range(self.n_classes)]

    def mean(self, eta: Array) -> Array:
        """The classes' probabilities, on the first axis."""
        odds = np.tensordot(self.contrasts, eta, axes=1)
        odds -= odds.max(axis=0)
        np.exp(odds.clip(-MOST_LOG_ODDS, 0, out=odds), out=odds)
        odds /= odds.sum(axis=0)
        return odds

    def start(self, y: Array, offset: Array, weight: Array) -> Array:
        totals = np.bincount(y.astype(int), weight, self.n_classes)
        return np.log(totals + 0.5 * weight[weight > 0].mean()) @ self.contrasts

    def misfit(self, deviance: float, y: Array, weight: Array) -> float:
        return deviance

    def terms(self, y: Array, eta: Array) -> Terms:
        probability = self.mean(eta)
        observed = np.take_along_axis(probability, y.astype(int)[None], axis=0)[0]
        log_chance = np.log(observed)
        if log_chance.min(initial=0) < 1 - MOST_LOG_ODDS:
            # The score goes on where the probability is bounded, so the deviance must.
            exact = log_softmax(np.tensordot(self.contrasts, eta, axes=1), axis=0)
            log_chance = np.take_along_axis(exact, y.astype(int)[None], axis=0)[0]
        contrasts = self.contrasts.T
        expected = np.tensordot(contrasts, probability, axes=1)
        information = np.tensordot(contrasts[:, None] * contrasts, probability, axes=1)
        information -= expected[:, None] * expected
        return Terms(-2 * log_chance, contrasts[:, y.astype(int)] - expected, information)


FAMILIES: dict[str, type[Family]] = {
    "gaussian": Family,
    "poisson": Poisson,
    "binomial": Binomial,
    "gamma": Gamma,
    "inverse_gaussian": InverseGaussian,
    "negative_binomial": NegativeBinomial,
}
