"""What is computed in each window of a generalised linear model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._engine.algebra.solve import apply, diagonal, dot, product
from ..._engine.windows import Windows
from ..._solvers.design import Design
from ..._typing import Array, Arrays
from .irls import Solution, Solver
from .links import LINKS
from .sample import Sample

# On the logit or log scale, a slope or a spread beyond this all but separates the outcomes.
EXTREME = 10.0


@dataclass(frozen=True)
class LocalLikelihood:
    """Window functions. Rows are ``x``, ``y``, ``offset`` and ``weight``; a place's own values
    of these have the prefix ``own_``.
    """

    design: Design
    solver: Solver
    globally_degenerate: bool
    global_covariance: Array
    # Weights that tilt the fit toward some classes, and so are no extra observations.
    class_weights: Array | None = None

    def coefficients(self, windows: Windows, **rows: Array) -> Arrays:
        return self._describe(self.solver.solve(windows, rows))

    def predict(
        self,
        windows: Windows,
        own_x: Array,
        with_spread: bool,
        shrunk: Array | None = None,
        **rows: Array,
    ) -> Arrays:
        """``eta``; and for one predictor, if asked, its ``spread`` for unit dispersion."""
        solution = self.solver.solve(windows, rows, with_noise=with_spread)
        result = self._describe(solution) | {"eta": self._eta(solution.coef, own_x, shrunk).T}
        if with_spread:
            local = own_x if shrunk is None else own_x - shrunk
            spread = dot(local, apply(self._covariance(windows, solution, rows), local))
            spread += dot((own_x - local) @ self.global_covariance, own_x + local)
            result["spread"] = spread.clip(min=0.0)
        return result

    def left_out(self, windows: Windows, own_x: Array, **arrays: Array) -> Arrays:
        return {"eta": self._eta(self.solver.solve(windows, arrays).coef, own_x).T}

    def design_effect(self, rows: Arrays) -> float:
        """How many times too large class weights make a difference in deviance."""
        if self.class_weights is None:
            return 1.0
        eta, weight = self._eta(self.solver.prior[None], rows["x"]), rows["weight"]
        plain = self.solver.family.terms(rows["y"], eta).information
        weighted = self.solver.family.weighted_information(eta, self.class_weights)
        return float(np.trace(np.linalg.solve(plain @ weight, weighted @ weight)) / len(eta))

    def estimate(
        self, windows: Windows, *, sandwich: bool = False, to_assess: bool = False, **rows: Array
    ) -> Arrays:
        """Coefficients and their variances; if asked, also what `assess` needs."""
        solution = self.solver.solve(windows, rows, with_noise=True)
        result = self._describe(solution) | (_to_assess(windows, solution) if to_assess else {})
        covariance = self._covariance(windows, solution, rows, sandwich)
        variance = diagonal(self._to_user @ covariance @ self._to_user.T).clip(min=0.0)
        return result | {"variance": variance.reshape(result["coef"].shape)}

    def _covariance(
        self, windows: Windows, solution: Solution, rows: Arrays, sandwich: bool = False
    ) -> Array:
        noise = solution.noise
        if sandwich or self.class_weights is not None:
            noise = self._sum_noise(windows, solution.coef, rows, sandwich)
        elif len(left := np.flatnonzero(np.isnan(noise[:, 0, 0]))):
            some = windows if len(left) == len(windows) else windows.select(left)
            noise[left] = self._sum_noise(some, solution.coef[left], rows, sandwich)
        return product(product(solution.inverse, noise), solution.inverse)

    def _sum_noise(self, windows: Windows, coef: Array, arrays: Arrays, sandwich: bool) -> Array:
        """The variance of each window's gradient."""
        sample = Sample.of(windows.squared(), arrays)
        family, eta = self.solver.family, sample.predictors(coef)
        if sandwich:
            score = family.terms(sample.y, eta).score
            information = score[:, None] * score * sample.windows.gather(arrays["weight"])
        elif self.class_weights is None:
            information = family.terms(sample.y, eta).information
        else:
            information = family.weighted_information(eta, self.class_weights)
        return sample.information(information, sample.windows.weights)

    def solve(self, windows: Windows, *, roughly: bool = False, **rows: Array) -> Arrays:
        """What `assess` needs."""
        return _to_assess(windows, self.solver.solve(windows, rows, roughly=roughly))

    def assess(self, solved: Arrays, shrunk: Array | None = None, **own: Array) -> Arrays:
        """Add each training row's predictor, weighted deviance and leverage."""
        coef, inverse, nearness = (solved.pop(name) for name in ("scaled", "inverse", "nearness"))
        x, weight = own["own_x"], own["own_weight"]
        eta = self._eta(coef, x, shrunk)
        terms = self.solver.family.terms(own["own_y"], eta + own["own_offset"])
        inverse = inverse.reshape(-1, len(eta), x.shape[1], len(eta), x.shape[1])
        spread = np.einsum("nabj,nj->abn", np.einsum("naibj,ni->nabj", inverse, x), x)
        return solved | {
            "eta": eta.T,
            "loss": weight * terms.deviance.clip(min=0.0),
            "leverage": nearness * weight * (spread * terms.information).sum(axis=(0, 1)),
        }

    def score(self, solved: Arrays, **own: Array) -> Arrays:
        """`assess` for a search: a window with no finite estimate gets no credit for its fit."""
        result = self.assess(solved, **own)
        eta = self._eta(self.solver.prior[None], own["own_x"]) + own["own_offset"]
        overall = own["own_weight"] * self.solver.family.terms(own["own_y"], eta).deviance
        loss = np.maximum(result["loss"], overall * result["degenerate"])
        return {"loss": loss, "leverage": result["leverage"]}

    def null_deviance(self, windows: Windows, row_deviance: Array, **rows: Array) -> Arrays:
        """For a model of a constant alone: its deviance in each window, beside the given one."""
        sample = Sample.of(windows, rows)
        terms = sample.terms(self.solver.family, self.solver.solve(windows, rows).coef)
        return {
            "null": sample.total(terms.deviance),
            "model": windows.sum(row_deviance),
            "total": windows.sum(rows["weight"]),
            "radius": windows.radius,
        }

    @cached_property
    def _to_user(self) -> Array:
        return np.kron(self.solver.family.contrasts, self.design.to_user)

    def _eta(self, coef: Array, x: Array, shrunk: Array | None = None) -> Array:
        eta = apply(coef.reshape(len(coef), -1, x.shape[1]), x).T
        return eta if shrunk is None else eta - self._eta(coef - self.solver.prior, shrunk)

    def _describe(self, solution: Solution) -> Arrays:
        coef = (solution.coef @ self._to_user.T).reshape(len(solution.coef), -1, len(self.design))
        return {
            "coef": coef[:, 0] if coef.shape[1] == 1 else coef,
            "degenerate": solution.degenerate,
            "near_separation": self._is_extreme(solution),
        } | self.design.identified(solution.identified, solution.grams)

    def _is_extreme(self, solution: Solution) -> Array:
        family, grams = self.solver.family, solution.grams
        if not family.can_separate:
            return np.zeros(len(grams), dtype=bool)
        # The level of a log rate depends on the exposure's unit, so only its change counts.
        coef = solution.coef - (self.solver.prior if family.link == LINKS["log"] else 0.0)
        coef = family.contrasts @ coef.reshape(len(coef), -1, len(self.design))
        coef = coef * (1.7 if family.link == LINKS["probit"] else 1.0)
        total = grams[:, 0, 0] if self.design.anchored else diagonal(grams).mean(axis=1)
        squares = np.einsum("nki,nij,nkj->nk", coef, grams, coef).max(axis=1)
        slopes = np.abs(coef[:, :, int(self.design.anchored) :]).max(axis=(1, 2), initial=0.0)
        return (squares > EXTREME**2 * total) | (slopes > EXTREME)


def _to_assess(windows: Windows, solution: Solution) -> Arrays:
    return {
        "scaled": solution.coef,
        "inverse": solution.inverse,
        "degenerate": solution.degenerate,
        "nearness": windows.own_weight(),
    }
