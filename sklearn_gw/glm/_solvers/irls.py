"""Iteratively reweighted least squares, for a whole stack of windows at once."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._engine import compiled
from ..._engine.algebra.solve import Inverse, apply, diagonal, dot, invert, null_space_penalty
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from .families import Family
from .sample import Sample

_MOST_STEPS = 80
# A window is done when its next step would gain less than this share of a typical deviance.
_TOLERANCE = 1e-18
# An estimate is running off to infinity once its variance has grown this many times.
_RUNAWAY = 1e8
# Copying the unsettled windows out pays once they are no more than this share.
_FEW_GOING = 0.25
# The compiled loop's last step, in a fit and in a search on a sample. Only under the canonical link
# does a step square the error; otherwise it must be shorter.
_CLOSE, _CLOSER, _ROUGH = 1e-8, 1e-10, 2e-2
# It leaves a window to the careful solver once a variance is this many times a typical one.
_MOST_GROWTH = 1e5
# Or a standardised coefficient moves this far, as only the careful one judges separation.
_MOST_CHANGE = 20.0


class Solution(NamedTuple):
    coef: Array
    # The inverse of the penalised information.
    inverse: Array
    degenerate: Array
    # The variance of the gradient, for the windows that the compiled loop solved; else NaN.
    noise: Array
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

    def solve(
        self, windows: Windows, rows: Arrays, *, roughly: bool = False, with_noise: bool = False
    ) -> Solution:
        """``roughly`` gives three decimals."""
        x, weight = rows["x"], rows["weight"]
        grams = windows.moments(x if (weight == 1).all() else x * np.sqrt(weight)[:, None])
        identified = invert(grams, anchored=self.anchored)
        largest, n_predictors = diagonal(grams).max(axis=1), len(self.prior) // grams.shape[1]
        size = self.typical_information * np.where(largest > 0, largest, 1.0)
        identity = np.eye(len(self.prior))
        penalty = np.tile(self.alpha * identity, (len(grams), 1, 1))
        if (deficient := identified.deficient).any():
            pin = size[:, None, None] * null_space_penalty(identified, grams)
            penalty[deficient] += np.kron(np.eye(n_predictors), pin[deficient])
        degenerate = np.zeros(len(penalty), dtype=bool)
        if self.anchored and self.family.can_separate and not self.alpha:
            totals = [windows.sum(marks * weight) for marks in self.family.outcomes(rows["y"])]
            degenerate = ~np.all(totals, axis=0) & (largest > 0)
            penalty[degenerate] += self.weak_alpha * identity
        change, (inverse, noise) = np.zeros(penalty.shape[:2]), np.zeros((2, *penalty.shape))
        left = np.ones(len(penalty), dtype=bool)
        if self.family.compiled_form is not None and compiled.takes(windows.weights):
            typical = diagonal(identified.matrix) / self.typical_information + 1 / size[:, None]
            limits = _MOST_GROWTH * np.tile(typical, n_predictors)
            close = _CLOSE if self.family.link == self.family.canonical_link else _CLOSER
            change, inverse, noise, settled = self._maximise(
                windows, rows, penalty, limits, _ROUGH if roughly else close, with_noise
            )
            settled &= roughly | (np.abs(change).max(axis=1) < _MOST_CHANGE)
            # Where most are left, all stay together, as a tile shares its rows.
            left = ~settled | (settled.mean() < 0.5)
        if left.any():
            some = windows if left.all() else windows.select(np.flatnonzero(left))
            state = self._iterate(Sample.of(some, rows), rows, penalty[left], degenerate[left])
            change[left] = state["change"] + state["step"]
            inverse[left], degenerate[left] = state["inverse"], state["degenerate"]
            noise[left] = np.nan
        return Solution(self.prior + change, inverse, degenerate, noise, grams, identified)

    def _maximise(
        self,
        windows: Windows,
        rows: Arrays,
        penalty: Array,
        limits: Array,
        tolerance: float,
        with_noise: bool,
    ) -> tuple[Array, Array, Array, Array]:
        """The compiled loop's `maximise`, in this family's own predictors."""
        others = np.array([rows[name] for name in ("y", "offset", "weight")], dtype=float)
        arrays = compiled.packed(rows["x"], others, windows.rows, windows.weights)
        loop = compiled.loops.newton.Likelihoods(*self.family.compiled_form or (), *arrays)
        if len(self.family.to_compiled) == 1:
            return loop.maximise(self.prior, penalty, limits, tolerance, with_noise)
        there = np.kron(self.family.to_compiled, np.eye(rows["x"].shape[1]))
        back = np.linalg.inv(there)
        penalty = back.T @ penalty @ back
        change, inverse, noise, settled = loop.maximise(
            there @ self.prior, penalty, limits, tolerance, with_noise
        )
        return change @ back.T, back @ inverse @ back.T, there.T @ noise @ there, settled

    def _iterate(self, sample: Sample, rows: Arrays, penalty: Array, degenerate: Array) -> Arrays:
        n_windows = len(penalty)
        state = {
            "penalty": penalty,
            "inverse": np.zeros(penalty.shape),
            "scale": self.typical_deviance * sample.windows.weights.sum(axis=2).ravel(),
            "degenerate": degenerate,
            "objective": np.full(n_windows, np.inf),
            **{name: np.zeros(n_windows) for name in ("gain", "age")},
            **{name: np.zeros(penalty.shape[:2]) for name in ("change", "step", "first_variance")},
        }
        held, part = np.arange(n_windows), dict(state)
        while True:
            going = self._advance(sample, part)
            if going.mean() <= _FEW_GOING:
                for name, values in part.items():
                    state[name][held] = values
                if not going.any():
                    return state
                held, part = held[going], {name: values[going] for name, values in part.items()}
                sample = sample.select(np.flatnonzero(going), rows)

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
        accepted |= {"objective": objective, "inverse": inverse.matrix}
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
) -> tuple[Solver, bool, Array]:
    """A solver that starts from the global fit; whether that is degenerate; and its covariance."""
    x, y, offset, weight = (rows[name] for name in ("x", "y", "offset", "weight"))
    # The coefficients that come closest to a constant predictor.
    flat = np.eye(x.shape[1])[0] if anchored else np.linalg.lstsq(x, np.ones(len(x)))[0]
    start = np.outer(family.start(y, offset, weight), flat).ravel()
    everything = Windows.over_all(len(x))
    solution = _solver(family, anchored, start, everything, rows).solve(everything, rows)
    solver = _solver(family, anchored, solution.coef[0], everything, rows)
    return replace(solver, alpha=alpha), bool(solution.degenerate[0]), solution.inverse[0]


def _solver(
    family: Family, anchored: bool, prior: Array, everything: Windows, rows: Arrays
) -> Solver:
    sample, weight = Sample.of(everything, rows), rows["weight"]
    terms = sample.terms(family, prior[None])
    information = float(sample.total(terms.information[0, 0])[0] / weight.sum())
    deviance = float(sample.total(terms.deviance)[0] / weight.sum())
    return solver_around(family, anchored, prior, information, deviance, weight[weight > 0].mean())


def solver_around(
    family: Family, anchored: bool, prior: Array, information: float, deviance: float, weight: float
) -> Solver:
    """From a global fit, and the information, deviance and weight of its average row."""
    rounding = 1e-8 * information * max(float(prior @ prior), family.link.unit_free) + 1e-250
    # A prior standard deviation of 2 on the logit or log scale; otherwise one row's information.
    weak = weight * (0.25 if family.link.unit_free else information)
    return Solver(family, anchored, prior, 0.0, weak, max(deviance, 0) + rounding, information)
