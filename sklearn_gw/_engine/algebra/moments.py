"""Weighted sums of outer products, for whole tiles at once."""

from functools import cache

import numpy as np

from ..._typing import Array

# Products are formed this many at a time, whatever the windows' size.
_PRODUCT_FLOATS = 1 << 18


def weighted_grams(z: Array, *weights: Array) -> list[Array]:
    """Sum z z' over candidates, once for each set of weights.

    ``z`` is (n_tiles, p, n_candidates), each set of weights (n_tiles, m, n_candidates), and each
    result (n_tiles * m, p, p).
    """
    n_tiles, p, n_candidates = z.shape
    per_tile = weights[0].shape[1]
    if 2 * per_tile <= p + 1:
        # With so few windows to a tile, forming the products would cost more than it saves.
        left, right = z[:, None], z[:, None].swapaxes(2, 3)
        return [((left * w[:, :, None]) @ right).reshape(-1, p, p) for w in weights]

    n_products = p * (p + 1) // 2
    width = min(n_candidates, max(_PRODUCT_FLOATS // n_products, 64))
    depth = max(_PRODUCT_FLOATS // (n_products * max(width, 1)), 1)
    packed = np.zeros((len(weights), n_tiles, per_tile, n_products))
    for first_tile in range(0, n_tiles, depth):
        tiles = slice(first_tile, first_tile + depth)
        for first in range(0, n_candidates, width):
            columns = slice(first, first + width)
            products = _upper_products(z[tiles, :, columns]).swapaxes(1, 2)
            for total, w in zip(packed, weights, strict=True):
                total[tiles] += w[tiles, :, columns] @ products
    return [total.reshape(-1, n_products).take(_packed_positions(p), axis=1) for total in packed]


def _upper_products(z: Array) -> Array:
    n_tiles, p, n_candidates = z.shape
    products = np.empty((n_tiles, p * (p + 1) // 2, n_candidates), z.dtype)
    start = 0
    for i in range(p):
        np.multiply(z[:, i : i + 1], z[:, i:], out=products[:, start : start + p - i])
        start += p - i
    return products


@cache
def _packed_positions(p: int) -> Array:
    positions = np.empty((p, p), dtype=np.intp)
    upper = np.triu_indices(p)
    positions[upper] = positions.T[upper] = np.arange(len(upper[0]))
    return positions


def mean_and_covariance(moments: Array) -> tuple[Array, Array, Array]:
    """Total weight, mean and covariance from the moments of (1, x). Empty windows give zeros."""
    total = moments[:, 0, 0]
    scaled = moments / np.where(total > 0, total, 1.0)[:, None, None]
    mean = scaled[:, 0, 1:]
    return total, mean, scaled[:, 1:, 1:] - mean[:, :, None] * mean[:, None, :]
