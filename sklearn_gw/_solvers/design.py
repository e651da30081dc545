"""Standardised design matrices. Users bring prices of 1e6, and products of those lose digits."""

from dataclasses import dataclass

import numpy as np

from .._engine.algebra.solve import Inverse, diagonal, product
from .._engine.run.workers import over_runs
from .._typing import Array, Arrays


@dataclass(frozen=True)
class Design:
    """How the user's terms (the intercept, then the features) map to standardised columns.

    If a term is constant it is the *anchor*: it becomes column 0, and the others are centred.
    """

    intercept: bool
    order: Array
    centre: Array
    scale: Array
    anchored: bool
    # Maps coefficients of the standardised columns to coefficients of the terms.
    to_user: Array
    # Which terms take just two values, as the dummy of a category's level does.
    is_dummy: Array

    @classmethod
    def of(
        cls, X: Array, intercept: bool, weight: Array | None = None, n_jobs: int | None = 1
    ) -> "Design":
        if weight is not None and not weight.all():
            X, weight = X[weight > 0], weight[weight > 0]
        low, high, mean, variance = _describe(X, intercept, weight, n_jobs)
        constant = low == high
        anchors = np.flatnonzero(constant & (low != 0))[:1]
        order = np.concatenate([anchors, np.delete(np.arange(len(low)), anchors)])
        mean, variance = np.where(constant, low, mean), variance * ~constant
        centre, level = mean * len(anchors), low[anchors]
        scale = np.sqrt(variance + np.square(mean - centre))
        scale[scale == 0] = 1.0
        centre[anchors], scale[anchors] = 0.0, level
        is_dummy = np.array([False] * intercept + list(map(_has_two_values, X.T)), bool)
        to_user = np.diag(1 / scale)
        to_user[anchors] -= centre / scale / level[:, None] if len(anchors) else 0.0
        centre, scale, to_user = centre[order], scale[order], to_user[:, order]
        return cls(intercept, order, centre, scale, bool(len(anchors)), to_user, is_dummy)

    def __len__(self) -> int:
        return len(self.to_user)

    def standardise(self, X: Array) -> Array:
        x = _terms(X, self.intercept, "C")
        if len(self.order) and self.order[0] != 0:
            x = x.take(self.order, axis=1)
        x -= self.centre
        x /= self.scale
        return x

    def is_held(self, shrunk: Array) -> Array:
        """Whether a query is held back, and mostly by something other than a rare level."""
        # Gradients, if there are any, follow the columns.
        largest = np.abs(shrunk[:, : len(self.order)]).argmax(axis=1)
        return shrunk.any(axis=1) & ~self.is_dummy[self.order][largest]

    def variances(self, covariance: Array) -> Array:
        """The variance of each term's coefficient, from standardised covariances."""
        spread = (covariance.reshape(-1, len(self)) @ self.to_user.T).reshape(covariance.shape)
        return np.einsum("nji,ij->ni", spread, self.to_user).clip(min=0.0)

    def identified(self, inverse: Inverse, grams: Array) -> Arrays:
        """Each window's ``rank``, and which terms it leaves ``unidentified``."""
        open_terms = np.zeros((len(grams), len(self)), dtype=bool)
        if (deficient := inverse.deficient).any():
            null = np.eye(len(self)) - product(inverse.matrix[deficient], grams[deficient])
            rows = self.to_user / np.linalg.norm(self.to_user, axis=1, keepdims=True)
            leak = rows @ null
            share = diagonal(leak @ leak.swapaxes(1, 2))
            open_terms[deficient] = share > 1e-8 * np.minimum(share.max(axis=1, keepdims=True), 1)
        return {"rank": inverse.rank, "unidentified": open_terms}


def _terms(X: Array, intercept: bool, order: str) -> Array:
    terms = np.ones((len(X), X.shape[1] + intercept), order="F" if order == "F" else "C")
    terms[:, int(intercept) :] = X
    return terms


def _describe(X: Array, intercept: bool, weight: Array | None, n_jobs: int | None) -> list[Array]:
    """Each term's least and greatest value, mean and variance."""

    def of_run(run: slice) -> list[Array]:
        terms = _terms(X[run], intercept, "F")
        own = np.ones(len(terms)) if weight is None else weight[run]
        low, high, mean = terms.min(axis=0), terms.max(axis=0), own @ terms / own.sum()
        terms -= mean
        return [low, high, mean, own @ np.square(terms, out=terms), np.full(len(low), own.sum())]

    low, high, means, squares, totals = np.stack(over_runs(of_run, len(X), n_jobs), axis=1)
    mean = (totals * means).sum(axis=0) / totals.sum(axis=0)
    variance = (squares + totals * np.square(means - mean)).sum(axis=0) / totals.sum(axis=0)
    return [low.min(axis=0), high.max(axis=0), mean, variance]


def _has_two_values(column: Array) -> bool:
    # The first rows settle it for most columns.
    return len(np.unique(column[:64])) <= 2 and len(np.unique(column)) == 2
