"""Random smooth maps, and a world whose slopes are known."""

import numpy as np

from .workloads import Rows


def random_map(
    coords: np.ndarray,
    rng: np.random.Generator,
    scale: float,
    *,
    n_waves: int = 400,
    rough: bool = False,
) -> np.ndarray:
    """A standardised sum of random waves. ``scale`` is its range."""
    waves = rng.normal(size=(2, n_waves)) / scale
    if rough:
        waves /= np.abs(rng.normal(size=n_waves))
    values = np.cos(coords @ waves + rng.uniform(0, 2 * np.pi, n_waves)).sum(axis=1)
    return (values - values.mean()) / values.std()


def placebo(coords: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A map whose range is 0.3 of the places' spread."""
    unit = (coords - coords.mean(axis=0)) / np.sqrt(coords.var(axis=0).sum())
    return random_map(unit, rng, 0.3, n_waves=200)


def world(seed: int, *, is_correlated: bool, n_rows: int = 800) -> tuple[Rows, np.ndarray]:
    """The rows, and their three true slopes: one varies, one is constant and one is zero."""
    rng = np.random.default_rng(seed)
    coords, X = rng.random((n_rows, 2)), rng.normal(size=(n_rows, 3))
    errors, level = rng.normal(size=n_rows), 1 + random_map(coords, rng, 0.3)
    slopes = np.outer(np.ones(n_rows), [1.0, 0.5, 0.0])
    slopes[:, 0] += 0.7 * random_map(coords, rng, 0.12)
    if is_correlated:
        maps = [random_map(coords, rng, 0.15, rough=True) for _ in range(3)]
        X = 0.45 * X + 0.9 * np.column_stack(maps)
        errors = 0.6 * errors + 0.8 * random_map(coords, rng, 0.08, rough=True)
    return Rows(X, level + (X * slopes).sum(axis=1) + errors, coords), slopes
