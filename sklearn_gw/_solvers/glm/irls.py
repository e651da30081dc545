"""Iteratively reweighted least squares, for a whole stack of windows at once."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from ..._engine.algebra.moments import weighted_grams
from ..._engine.algebra.solve import Inverse, apply, diagonal, dot, invert, null_space_penalty
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from .families import Family, Terms

_MOST_STEPS = 80
# A window is done when its next step would gain less than this share of a typical deviance.
_TOLERANCE = 1e-18
# An estimate is running off to infinity once its variance has grown this many times.
_RUNAWAY = 1e8


@dataclass(frozen=True)
class Sample:
    """The candidates' ``x``, ``y`` and ``offset``, and their weights in each window."""

    windows: Windows
    x: Array
    y: Array
    offset: Array

    @classmethod
    def of(cls, windows: Windows, rows: Arrays) -> Self:
        """The windows' weights must already include the rows' own."""
        windows = windows.trimmed()
        return cls(windows, *(windows.gather(rows[name]) for name in ("x", "y", "offset")))

    def terms(self, family: Family, coef: Array) -> Terms:
        return family.terms(self.y, self.predictors(coef))

    def predictors(self, coef: Array) -> Array:
        """For coefficients of shape (n_windows, n_predictors * n_columns)."""
        by_predictor = self.windows.by_tile(coef.reshape(len(coef), -1, self.x.shape[1]))
        if (coef == coef[0]).all():
            # As at the start: one set of terms serves every window of a tile.
            by_predictor = by_predictor[:, :1]
        eta = np.ascontiguousarray(np.moveaxis(by_predictor, 2, 0)) @ self.x
        eta += self.offset
        return eta

    def total(self, values: Array) -> Array:
        return np.einsum("tmc,tmc->tm", self.windows.weights, values).ravel()

    def gradient(self, score: Array) -> Array:
        sums = (score * self.windows.weights) @ self.x.swapaxes(1, 2)
        return np.moveaxis(sums, 0, 2).reshape(len(self.windows), -1)

    def information(self, information: Array, weights: Array) -> Array:
        n_predictors, p = len(information), self.x.shape[1]
        pairs = list(combinations_with_replacement(range(n_predictors), 2))
        blocks = weighted_grams(self.x, *(weights * information[pair] for pair in pairs))
        if n_predictors == 1:
            return blocks[0]
        whole = np.empty((len(self.windows), n_predictors, p, n_predictors, p))
        for (a, b), block in zip(pairs, blocks, strict=True):
            whole[:, a, :, b] = whole[:, b, :, a] = block
        return whole.reshape(len(whole), n_predictors * p, -1)


class Solution(NamedTuple):
    coef: Array
    # The inverse of the penalised information.
    inverse: Array
    deviance: Array
    degenerate: Array
    # The design's own moments and their inverse, which say what the window identifies.
    grams: Array
    identified: Inverse


@dataclass(frozen=True)
class Solver:
    """Maximises each window's likelihood, from and shrinking toward the coefficients ``prior``."""

    family: Family
    anchored: bool
    prior: Array
    alpha: float
    # The penalty for windows with no finite estimate.
    weak_alpha: float
    # A typical row's deviance and information, which set the scales of tolerances and penalties.
    typical_deviance: float
    typical_information: float

    def solve(self, windows: Windows, rows: Arrays) -> Solution:
        sample = Sample.of(windows, rows)
        grams = weighted_grams(sample.x, sample.windows.weights)[0]
        identified = invert(grams, anchored=self.anchored)
        largest = diagonal(grams).max(axis=1)
        size = self.typical_information * np.where(largest > 0, largest, 1.0)
        pin = size[:, None, None] * null_space_penalty(identified, grams)
        identity = np.eye(len(self.prior))
        penalty = np.kron(np.eye(len(self.prior) // grams.shape[1]), pin) + self.alpha * identity
        state = self._iterate(sample, rows, penalty)
        coef = self.prior + state["change"] + state["step"]
        return Solution(
            coef, state["inverse"], state["deviance"], state["degenerate"], grams, identified
        )

    def _iterate(self, sample: Sample, rows: Arrays, penalty: Array) -> Arrays:
        n_windows = len(penalty)
        state = {
            "penalty": penalty,
            "inverse": np.zeros(penalty.shape),
            "scale": self.typical_deviance * sample.windows.weights.sum(axis=2).ravel(),
            "degenerate": np.zeros(n_windows, dtype=bool),
            "objective": np.full(n_windows, np.inf),
            **{name: np.zeros(n_windows) for name in ("gain", "deviance", "age")},
            **{name: np.zeros(penalty.shape[:2]) for name in ("change", "step", "first_variance")},
        }
        held, part = np.arange(n_windows), dict(state)
        while True:
            going = self._advance(sample, part)
            # Copying the slow windows out pays once they are few.
            if going.mean() <= 0.25:
                for name, values in part.items():
                    state[name][held] = values
                if not going.any():
                    return state
                held, part = held[going], {name: values[going] for name, values in part.items()}
                sample = Sample.of(sample.windows.select(np.flatnonzero(going)), rows)

    def _advance(self, sample: Sample, state: Arrays) -> Array:
        """Try each window's step; halve it if it did harm. Return which windows must go on."""
        trial = state["change"] + state["step"]
        terms = sample.terms(self.family, self.prior + trial)
        deviance, restoring = sample.total(terms.deviance), apply(state["penalty"], trial)
        objective = deviance + dot(trial, restoring)
        better = objective <= state["objective"] + 1e-9 * state["scale"]
        information = sample.information(terms.information, sample.windows.weights)
        inverse = invert(information + state["penalty"], anchored=False)
        gradient = sample.gradient(terms.score) - restoring
        step = apply(inverse.matrix, gradient)
        state["step"], state["gain"] = state["step"] / 2, state["gain"] / 4
        accepted = {"change": trial, "step": step, "gain": dot(step, gradient)}
        accepted |= {"objective": objective, "deviance": deviance, "inverse": inverse.matrix}
        for name, values in accepted.items():
            state[name][better] = values[better]
        state["age"] += 1
        first = state["age"] == 1
        state["first_variance"][first] = diagonal(inverse.matrix)[first]

        going = state["gain"] > _TOLERANCE * state["scale"]
        lost = (state["age"] >= _MOST_STEPS) & (state["gain"] > 1e-8 * state["scale"])
        if self.family.reaches_edge:
            grown = (diagonal(inverse.matrix) > _RUNAWAY * state["first_variance"]).any(axis=1)
            lost |= better & ~first & (grown | inverse.deficient)
        lost &= ~state["degenerate"]
        if lost.any():
            self._restart(state, lost)
        return (going & (state["age"] < _MOST_STEPS)) | lost

    def _restart(self, state: Arrays, lost: Array) -> None:
        state["penalty"][lost] += self.weak_alpha * np.eye(len(self.prior))
        state["degenerate"][lost], state["objective"][lost] = True, np.inf
        for name in ("change", "step", "age"):
            state[name][lost] = 0


def fit_globally(
    family: Family, anchored: bool, rows: Arrays, alpha: float
) -> tuple[Solver, Solution]:
    """The global model, and a solver for windows that starts from it."""
    x, y, offset, weight = (rows[name] for name in ("x", "y", "offset", "weight"))
    # The coefficients that come closest to a constant predictor.
    flat = np.eye(x.shape[1])[0] if anchored else np.linalg.lstsq(x, np.ones(len(x)))[0]
    start = np.outer(family.start(y, offset, weight), flat).ravel()
    everything = Windows.over_all(len(x)).with_weights(weight[None, None])
    solution = _solver(family, anchored, start, everything, rows).solve(everything, rows)
    solver = _solver(family, anchored, solution.coef[0], everything, rows)
    return replace(solver, alpha=alpha), solution


def _solver(
    family: Family, anchored: bool, prior: Array, everything: Windows, rows: Arrays
) -> Solver:
    sample, weight = Sample.of(everything, rows), rows["weight"]
    terms = sample.terms(family, prior[None])
    information = float(sample.total(terms.information[0, 0])[0] / weight.sum())
    deviance = float(sample.total(terms.deviance)[0] / weight.sum())
    rounding = 1e-8 * information * max(float(prior @ prior), family.link.unit_free) + 1e-250
    # A prior standard deviation of 2 on the logit or log scale; otherwise one row's information.
    weak = weight[weight > 0].mean() * (0.25 if family.link.unit_free else information)
    return Solver(family, anchored, prior, 0.0, weak, max(deviance, 0) + rounding, information)
