"""Random errors that are as alike in space as some residuals are."""

import numpy as np

from ..._engine.engine import Engine
from ..._typing import Array
from .learning import learn
from .model import KrigingRows

# Waves that stand for the covariance's spectrum.
_N_WAVES = 1500


def draw_like(rows: KrigingRows, engine: Engine, n_draws: int, rng: np.random.RandomState) -> Array:
    """(n_rows, n_draws). ``rows`` hold the residuals as their target, and no features."""
    process, points = learn(rows, engine), engine.sites.points - engine.sites.points.mean(axis=0)
    covariance = process.covariance
    errors = (
        rng.standard_normal((len(points), n_draws))
        * np.sqrt(covariance.nugget * rows.arrays["noise"])[:, None]
    )
    for variance, reach in [
        (covariance.level, covariance.level_range),
        (covariance.likeness, covariance.likeness_range),
    ]:
        # The spectrum of an exponential covariance is a multivariate Cauchy distribution.
        waves = rng.standard_normal((points.shape[1], _N_WAVES)) / np.abs(
            rng.standard_normal(_N_WAVES)
        )
        for some in np.array_split(waves / reach, max(len(points) * _N_WAVES >> 23, 1), axis=1):
            shapes = np.cos(points @ some + rng.uniform(0, 2 * np.pi, some.shape[1]))
            errors += (
                shapes
                @ rng.standard_normal((some.shape[1], n_draws))
                * np.sqrt(2 * variance / _N_WAVES)
            )
    return errors * process.spread * np.sqrt(process.inflation)
