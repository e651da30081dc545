"""`SharedFit` for the generalised models."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._engine.algebra.solve import invert
from ..._engine.windows import Windows
from ..._inputs.schema import Rows
from ..._solvers.design import Design
from ..._typing import Array, Arrays
from ..._warnings import some, warn
from ...glm._base import deviance_measures
from ...glm._overdispersion import OVERDISPERSED
from ...glm._solvers.irls import solver_around
from ...glm._solvers.likelihood import LocalLikelihood
from ...glm._solvers.sample import Sample
from .shared import SharedFit, Total

_MOST_STEPS = 30
# Newton's method ends when no standardised coefficient would move by this share of the largest.
_TOLERANCE = 1e-11


class SharedLikelihood(SharedFit):
    @property
    def _classifies(self) -> bool:
        return hasattr(self.model, "classes_")

    def _target_of(self, rows: Rows) -> Array:
        if self._classifies:
            return np.searchsorted(self.model.classes_, rows.y)
        return self.model._check_range(rows.y, rows.weight)

    def _fit_globally(self, total: Total, sample: Array) -> None:
        start, alpha = self.model_of(sample), self.model._params.alpha
        fit, self.global_sums = self._maximise(total, start._likelihood, alpha)
        null, _ = self._maximise(total, start._null_likelihood, 0.0)
        self.common |= {"_likelihood": fit, "_null_likelihood": null}
        self.global_coef = fit._to_user @ fit.solver.prior

    def _maximise(
        self, total: Total, start: LocalLikelihood, alpha: float
    ) -> tuple[LocalLikelihood, Arrays]:
        """Newton's method on all the rows, from a sample's fit."""
        design, family = start.design, start.solver.family
        coef, step, least = start.solver.prior, np.zeros(len(start.solver.prior)), np.inf
        for _ in range(_MOST_STEPS):
            parts = total(partial(self._newton_sums, design, coef + step))
            sums = {name: values.sum(axis=0) for name, values in parts.items()}
            if not sums["deviance"] <= least * (1 + 1e-9):
                step = step / 2
                continue
            coef, least = coef + step, sums["deviance"]
            inverse = invert(sums["information"][None], anchored=False)
            step = inverse.matrix[0] @ sums["gradient"]
            if inverse.rank[0] < self._full_rank(design, len(coef)):
                break
            if np.abs(step).max() <= _TOLERANCE * max(np.abs(coef).max(), family.link.unit_free):
                first, deviance = (sums[name] / self.total_weight for name in ("first", "deviance"))
                mean_weight = self.total_weight / self.n_rows
                solver = solver_around(family, design.anchored, coef, first, deviance, mean_weight)
                solver = replace(solver, alpha=alpha)
                return LocalLikelihood(design, solver, False, inverse.matrix[0], None), sums
        raise ValueError(
            "The global model has no finite estimate: some feature or level separates the "
            "outcomes, or has only zeros. Drop it, or merge it with another level."
        )

    def _full_rank(self, design: Design, n_coefficients: int) -> int:
        rank = min(self.rank, len(design))
        return int(rank * n_coefficients // len(design))

    def _newton_sums(self, design: Design, coef: Array, rows: Array) -> Arrays:
        y, weight, offset = np.ascontiguousarray(rows[:, -3:].T)
        x = design.standardise(rows[:, self.n_axes :][:, : len(design) - design.intercept])
        arrays = {"x": x, "y": y, "weight": weight, "offset": offset}
        sample = Sample.of(Windows.over_all(len(rows)), arrays)
        terms = sample.terms(self.model._family(), coef[None])
        return {
            "deviance": sample.total(terms.deviance)[0],
            "gradient": sample.gradient(terms.score)[0],
            "information": sample.information(terms.information, sample.windows.weights)[0],
            "first": sample.total(terms.information[0, 0])[0],
            "pearson": sample.total(np.square(terms.score[0]) / terms.information[0, 0])[0],
        }

    def _is_overdispersed(self, dispersion: float) -> bool:
        is_fixed = not (self._classifies or self.model._family().free_dispersion)
        return is_fixed and dispersion > OVERDISPERSED

    @property
    def criterion(self) -> str:
        """An information criterion would take the counts' extra scatter for local signal."""
        is_fooled = self._is_overdispersed(float(self.global_sums["pearson"]) / self.n_rows)
        return "cv" if is_fooled and super().criterion != "place_cv" else super().criterion

    def _sums(self, model: Any, count: int) -> Arrays:
        sums = {
            "deviance": model._row_deviance[:count].sum(),
            "pearson": np.square(model._pearson_residuals()[:count]).sum(),
            "extreme": np.count_nonzero(model._extreme_windows()[:count]),
        }
        if not self._classifies:
            own, fitted = model._subset(np.arange(count)), model.fitted_values_[:count]
            sums["bounds"] = np.array(own._variant(fitted_values_=fitted)._mean_bounds)
        return sums

    def _keep(self, sums: Arrays) -> dict[str, float]:
        n, is_free = self.n_rows, self.model._has_free_dispersion()
        null = self.common["_null_likelihood"].solver.typical_deviance * self.total_weight

        def measures(deviance: float, pearson: float, k: float) -> dict[str, float]:
            fit = deviance_measures(deviance, pearson if is_free else None, k, n)
            return fit | {"Deviance explained": 1 - deviance / null}

        fit, whole = self.common["_likelihood"], self.global_sums
        rank = self._full_rank(fit.design, len(fit.solver.prior))
        local = measures(sums["deviance"].sum(), pearson := sums["pearson"].sum(), self.trace)
        overall = measures(float(whole["deviance"]), float(whole["pearson"]), rank)
        self.measures = pd.DataFrame({"global": overall, "local": local})
        self.common["_of_all_parts"] = {"Dispersion": local["Dispersion"]}
        if not self._classifies:
            self.common["_mean_bounds"] = sums["bounds"][:, 0].min(), sums["bounds"][:, 1].max()
        if count := sums["extreme"].sum():
            warn(
                some(count, n),
                " windows have no finite estimate or are near separation; see the 'degenerate' and "
                "'near_separation' columns of local_results. Use a wider bandwidth, or set alpha.",
            )
        if not is_free and self._is_overdispersed(pearson / max(n - self.trace, 1)):
            warn(
                "The counts are overdispersed, so standard errors are too small. Use "
                "GGWRPoisson(quasi=True), or GGWRRegressor(family='negative_binomial')."
            )
        names = {"deviance_": "Deviance", "dispersion_": "Dispersion"}
        names |= {"effective_n_params_": "Effective parameters", "deviance_aicc_": "Deviance AICc"}
        return {attribute: float(local[name]) for attribute, name in names.items()}

    def _predicted(self, model: Any, query: Rows) -> dict[str, Any]:
        if not self._classifies:
            return super()._predicted(model, query)
        columns = model._class_columns(model._probabilities(query))
        del columns["entropy"]
        return {"prediction": columns.pop("predicted_class")} | columns
