"""The posterior of the smooth surfaces, and the search for their variances and reaches."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from ..._typing import Array
from ..neighbours import decay
from .knots import Knots
from .prior import Prior

# Normal priors of the logs of a surface's variance, which shrinks it to a constant unless the
# data object, and of its reach, in typical distances.
_PRIOR_MEAN, _PRIOR_SPREAD = np.array([-5.0, -1.5]), np.array([2.5, 1.0])
# The precision of a constant's nearly flat prior.
_FLAT = 1e-6


class Posterior(NamedTuple):
    """Of each term's constant and its values at the knots, term after term."""

    mean: Array
    # The lower Cholesky factor of the precision.
    factor: Array
    loss: float
    # The residuals' sum of squares, and the inverse of each term's prior covariance at the knots.
    misfit: float
    inverses: list[Array]


class SurfaceSearch:
    """``moments`` are those of the whitened basis, with the target last.

    A position holds each term's log variance and log reach, then the log of a factor on the
    errors' variance.
    """

    def __init__(self, knots: Knots, moments: Array, n_rows: int, unit: float) -> None:
        self.knots, self.moments, self.n_rows, self.unit = knots, moments, n_rows, unit
        size = len(knots) + 1
        self.blocks = [slice(k + 1, k + size) for k in range(0, len(moments) - 1, size)]

    def improve(self, start: Array | None) -> Array:
        n_terms = len(self.blocks)
        means, spreads = np.tile([_PRIOR_MEAN, _PRIOR_SPREAD], n_terms)
        prior = Prior(np.append(means, 0.0), np.append(spreads, 10.0))

        def likelihood(position: Array) -> tuple[float, Array]:
            posterior = self.posterior(position)
            return posterior.loss, self._gradient(position, posterior)

        steps = np.append(np.tile([1.0, 0.5], n_terms), np.sqrt(2 / self.n_rows))
        start = prior.mean + np.append(np.tile([1.5, 0.0], n_terms), 0) if start is None else start
        return prior.most_probable(likelihood, start, steps)

    def with_prior_slopes(self, position: Array) -> Array:
        """The position, with every slope's variance and reach as they were before any data."""
        slopes = np.tile(_PRIOR_MEAN, len(self.blocks) - 1)
        return np.concatenate([position[:2], slopes, position[-1:]])

    def variances_and_reaches(self, position: Array) -> Array:
        return np.exp(position[:-1].reshape(-1, 2)).T * [[1.0], [self.unit]]

    def posterior(self, position: Array) -> Posterior:
        """Its ``loss`` is minus the restricted log-likelihood, up to a constant."""
        moments = self.moments * np.exp(-position[-1])
        precision, loss, inverses = moments[:-1, :-1].copy(), self.n_rows * position[-1], []
        np.einsum("ii->i", precision)[:] *= 1 + 1e-12
        variances, reaches = self.variances_and_reaches(position)
        for block, variance, reach in zip(self.blocks, variances, reaches, strict=True):
            factor = _cholesky(variance * self.knots.correlation(reach))
            inverses.append(_inverse(factor))
            precision[block, block] += inverses[-1]
            precision[block.start - 1, block.start - 1] += _FLAT
            loss += 2 * np.log(factor.diagonal()).sum()
        factor = _cholesky(precision)
        mean = cho_solve((factor, True), moments[:-1, -1], check_finite=False)
        loss += 2 * np.log(factor.diagonal()).sum() + moments[-1, -1] - mean @ moments[:-1, -1]
        residual = np.append(-mean, 1.0)
        return Posterior(mean, factor, loss / 2, residual @ moments @ residual, inverses)

    def _gradient(self, position: Array, posterior: Posterior) -> Array:
        # Only the covariance's diagonal blocks are needed.
        root = lapack.dtrtri(posterior.factor, lower=True)[0]
        gradient, n_params = [], float(len(root))
        terms = self.blocks, posterior.inverses, *self.variances_and_reaches(position)
        for block, inverse, variance, reach in zip(*terms, strict=True):
            columns, mean = root[block.start :, block], posterior.mean[block]
            covariance = columns.T @ columns
            n_params -= np.vdot(inverse, covariance)
            expected = covariance + np.outer(mean, mean)
            scaled = self.knots.distances * (-np.sqrt(3) / reach)
            by_reach = np.square(scaled) * decay(scaled, variance)
            gradient.append(len(mean) - np.vdot(inverse, expected))
            gradient.append(np.vdot(inverse - inverse @ expected @ inverse, by_reach))
        return np.array([*gradient, self.n_rows - n_params - posterior.misfit]) / 2


def _cholesky(matrix: Array) -> Array:
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The covariance of the varying coefficients is singular.")
    return factor


def _inverse(factor: Array) -> Array:
    lower = lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T
