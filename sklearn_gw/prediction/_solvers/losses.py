"""What a boosted model aims at: a mean, on its own or the log scale, or a quantile.

Targets are (n_rows, n_targets), and for one unit of exposure.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from ..._solvers.measures import pinball
from ..._typing import Array, Arrays

# A positive mean is at least this share of the overall one.
_LEAST_MEAN = 1e-6


class SquaredError:
    name = "MSE"
    is_logged = False
    # A row's rate weighs as this power of its exposure.
    exposure_power = 1

    def working(self, y: Array, exposure: Array, weight: Array) -> tuple[Array, Array]:
        """What is kriged, and each row's precision for that."""
        return y, exposure**self.exposure_power

    def learn_link(self, local: Arrays, y: Array, weight: Array) -> Array | None:
        """From the kriging of left-out rows, what `from_kriging` needs."""
        return None

    def from_kriging(self, local: Arrays, link: Array | None) -> Array:
        return local["prediction"]

    def steadiness(self, y: Array, kriged: Array, exposure: Array) -> Array:
        return np.ones(len(y))

    def residual(self, y: Array, base: Array, weight: Array) -> tuple[Array, Array]:
        """The target and the weights of a member that improves on ``base``."""
        return y - base, weight

    def with_residual(self, base: Array, residual: Array) -> Array:
        return base + residual

    def shifts(self, predictions: Array, y: Array, std: Array, weight: Array) -> Array:
        """For `shifted`: what takes the bias out of each member's held-out predictions."""
        return np.zeros(len(predictions))

    def shifted(self, predictions: Array, shifts: Array, std: Array) -> Array:
        return predictions + np.outer(shifts, std)[..., None]

    def of_rows(self, y: Array, prediction: Array) -> Array:
        return np.square(y - prediction).sum(axis=-1)


@dataclass(frozen=True)
class Deviance(SquaredError):
    """The variance grows as a ``power`` of the mean: 1 for counts, and 2 for amounts."""

    power: int
    name = "deviance"
    is_logged = True

    @property
    def exposure_power(self) -> int:  # type: ignore[override]
        return 2 - self.power

    def working(self, y: Array, exposure: Array, weight: Array) -> tuple[Array, Array]:
        """The log of a count over the expected one, bent so that zeros are finite.

        For rare events it is the working response of a log link, and their precision is small.
        """
        if self.power == 2:
            return np.log(y), np.ones(len(y))
        count = y[:, 0] * exposure
        expected = exposure * (weight @ count) / (weight @ exposure)
        unit = np.quantile(count[(count > 0) & (weight > 0)], 0.1)
        precision = expected / (expected + unit)
        return (np.log((count + unit) / (expected + unit)) / precision)[:, None], precision

    def learn_link(self, local: Arrays, y: Array, weight: Array) -> Array:
        """A log-linear model in the trend and the local part, and the range that it holds for."""
        x, y = _link_columns(local), y[:, 0]
        share, mean = weight / weight.sum(), np.average(y, weights=weight)
        centre = share @ x
        spread = np.sqrt(share @ np.square(x - centre)) + 1e-12
        z = np.column_stack([np.ones(len(y)), (x - centre) / spread])

        def objective(coef: Array) -> tuple[float, Array]:
            fitted = np.exp((z @ coef).clip(-40, 40))
            loss = share @ self.of_rows(y[:, None] / mean, fitted[:, None]) / 2
            slope = share * (fitted - y / mean) * fitted ** (1 - self.power)
            return loss + coef @ coef / len(y) / 2, slope @ z + coef / len(y)

        coef = minimize(objective, np.zeros(3), jac=True, method="BFGS").x
        eta, slopes = np.log(mean) + (z @ coef)[weight > 0], coef[1:] / spread
        return np.array([np.log(mean) + coef[0] - centre @ slopes, *slopes, eta.min(), eta.max()])

    def from_kriging(self, local: Arrays, link: Array | None) -> Array:
        assert link is not None
        return np.exp((link[0] + _link_columns(local) @ link[1:3]).clip(*link[3:]))[:, None]

    def steadiness(self, y: Array, kriged: Array, exposure: Array) -> Array:
        """Halfway from the deviance's weights to those of the variance that left-out rows show."""
        mean = kriged[:, 0] * exposure
        excess = spread_power(y[:, 0] * exposure - mean, mean) - self.power / 2
        return (kriged[:, 0] / kriged.mean()) ** -max(excess, 0)

    def residual(self, y: Array, base: Array, weight: Array) -> tuple[Array, Array]:
        weight = weight * base[:, 0] ** self.exposure_power
        return y / base, weight / weight.mean()

    def with_residual(self, base: Array, residual: Array) -> Array:
        return base * residual.clip(min=_LEAST_MEAN)

    def shifts(self, predictions: Array, y: Array, std: Array, weight: Array) -> Array:
        """On a log link a booster falls short of the total, the more the heavier the tail."""
        if self.power == 2:
            return np.log(np.average((y / predictions.clip(min=y.min()))[..., 0], 1, weight))
        ratios = (weight @ y[:, 0] + 1e-300) / (predictions[..., 0] @ weight + 1e-300)
        return np.log(ratios).clip(-1, 1)

    def shifted(self, predictions: Array, shifts: Array, std: Array) -> Array:
        return predictions * np.exp(shifts)[:, None, None]

    def of_rows(self, y: Array, prediction: Array) -> Array:
        mean = prediction.clip(min=_LEAST_MEAN * y.mean() + 1e-300)
        if self.power == 1:
            return 2 * (xlogy(y, y / mean) - y + mean)[..., 0]
        return 2 * (np.log(mean / y) + y / mean - 1)[..., 0]


@dataclass(frozen=True)
class Pinball(SquaredError):
    quantile: float
    name = "pinball loss"
    exposure_power = 0

    def shifts(self, predictions: Array, y: Array, std: Array, weight: Array) -> Array:
        errors = (y - predictions)[..., 0] / std
        weights = np.broadcast_to(weight, errors.shape)
        return np.quantile(errors, self.quantile, 1, method="inverted_cdf", weights=weights)

    def of_rows(self, y: Array, prediction: Array) -> Array:
        return pinball((y - prediction)[..., 0], self.quantile)


class LogLoss(SquaredError):
    """For classes, with a column of y for each."""

    # Of the measure that is reported.
    name = "Brier score"

    def from_kriging(self, local: Arrays, link: Array | None) -> Array:
        shares = local["prediction"].clip(0.01, 1)
        return shares / shares.sum(axis=1, keepdims=True)

    def of_rows(self, y: Array, prediction: Array) -> Array:
        return -np.log((y * prediction).sum(axis=-1).clip(min=1e-4))


def make_loss(name: str, quantile: float) -> SquaredError:
    if name == "quantile":
        return Pinball(quantile)
    return SquaredError() if name == "squared_error" else Deviance(1 if name == "poisson" else 2)


def spread_power(errors: Array, mean: Array) -> float:
    """The power of the mean, from 1/2 to 1, as which held-out errors grow."""
    powers, logs = np.linspace(0.5, 1, 11), np.log(mean)
    variances = np.square(errors * np.exp(-np.outer(powers, logs))).mean(axis=1)
    return float(powers[np.argmin(np.log(variances + 1e-300) / 2 + powers * logs.mean())])


def _link_columns(local: Arrays) -> Array:
    return np.hstack([local["trend"], local["prediction"] - local["trend"]])
