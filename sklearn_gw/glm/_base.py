"""What the generalised linear models share."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._engine.engine import Request
from .._engine.search import Objective
from .._estimator.coefficients import BaseCoefficientModel
from .._estimator.declaration import NON_NEGATIVE, parameter, parameters, transient
from .._estimator.summary import Summary
from .._solvers.design import Design
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.measures import cooks_distance, explained_share, penalised
from .._typing import Array, Arrays
from .._warnings import warn, warn_of
from ._newton import LocalNewton
from ._solvers.families import Family
from ._solvers.irls import fit_globally
from ._solvers.likelihood import LocalLikelihood

# A search solves up to this many shared windows as quickly as a sample.
_FEW_ADDRESSES = 128
_EXTREME_WINDOWS = {
    "degenerate": "windows have no finite estimate (a missing class, perfect separation or only "
    "zeros), and got a weak penalty toward the global fit; see the 'degenerate' column of "
    "local_results. Use a wider bandwidth, or set alpha above 0.",
    "near_separation": "windows are near separation: their coefficients are extreme, and say "
    "little but their sign; see the 'near_separation' column of local_results. Use a wider "
    "bandwidth, or set alpha to about 1.",
}


@parameters
class BaseGLM(BaseCoefficientModel):
    """A subclass gives `_family()`, and keeps ``_y`` and ``_offset``."""

    alpha: float = parameter(0.0, NON_NEGATIVE)
    criterion: str = parameter("aicc", {"aicc", "aic", "bic", "cv", "place_cv"})

    _solver_type: ClassVar[type] = LocalNewton
    _row_arrays = (*BaseCoefficientModel._row_arrays, "_offset", "_y")
    _class_weights = None
    # Least squares knows nothing of a window's likelihood going flat.
    _least_error_ratio = 1.0

    def _has_free_dispersion(self) -> bool:
        return self._family().free_dispersion

    @transient
    def _rows(self) -> Arrays:
        x = self._design.standardise(self._X)
        return {"x": x, "y": self._y, "offset": self._offset, "weight": self._sample_weight}

    @transient
    def _likelihood(self) -> LocalLikelihood:
        fit = fit_globally(self._family(), self._design.anchored, self._rows, self._params.alpha)
        return LocalLikelihood(self._design, *fit, self._class_weights)

    @transient
    def _null_likelihood(self) -> LocalLikelihood:
        fit = fit_globally(self._family(), True, self._null_rows(), 0.0)
        return LocalLikelihood(Design.of(self._X[:, :0], True), *fit)

    def _null_rows(self) -> Arrays:
        return self._rows | {"x": np.ones((len(self._y), 1))}

    def _request(self, function: Callable[..., Arrays], at: Array | None = None) -> Request:
        own = {f"own_{name}": values for name, values in self._rows.items()} if at is None else {}
        n_predictors = self._family().contrasts.shape[1]
        footprint = (n_predictors * len(self._design)) ** 2
        return Request(function, self._rows, own, at, depth=n_predictors**2, footprint=footprint)

    def _objective(self) -> Objective:
        engine, likelihood = self._search_engine(), self._likelihood
        leave_out = self._criterion == "cv" and not engine.leaves_place_out
        request = self._request(likelihood.solve)
        request = request._replace(finish=likelihood.score, leave_out=leave_out)
        return Objective(
            engine.searcher(request, partial(likelihood.solve, roughly=True)),
            partial(self._criterion_value, self._criterion),
            len(self._likelihood.solver.prior) + 2,
            exhaustive_rows=0,
            tolerance=0.005,
            cost=16,
            can_sample=engine.count_windows(request) > min(_FEW_ADDRESSES, len(self._y) - 1),
        )

    def _criterion_value(self, criterion: str, terms: Arrays) -> float:
        """Score per-place ``loss`` and ``leverage``, scaled up if the places are a sample."""
        deviance, k = (len(self._y) * float(terms[name].mean()) for name in ("loss", "leverage"))
        if criterion == "cv":
            return deviance
        n_rows = np.count_nonzero(self._sample_weight)
        return penalised(criterion, self._misfit(deviance), k + self._n_other_params(), n_rows)

    def _misfit(self, deviance: float) -> float:
        """Minus twice the log-likelihood."""
        if not self._has_free_dispersion():
            return deviance / self._design_effect + self._saturated_misfit
        family, counted = self._family(), self._sample_weight > 0
        y, weight = self._y[counted], self._sample_weight[counted]
        deviance = max(deviance, 1e-16 * len(y) * self._likelihood.solver.typical_deviance)
        if family.free_dispersion:
            return family.misfit(deviance, y, weight)
        # The extended quasi-likelihood, with its usual allowance for zeros.
        return Family.misfit(family, deviance, y + 1 / 6, weight)

    @transient
    def _saturated_misfit(self) -> float:
        return self._family().misfit(0.0, self._y, self._sample_weight)

    @transient
    def _design_effect(self) -> float:
        return self._likelihood.design_effect(self._rows)

    def _n_other_params(self) -> int:
        """Parameters beside the coefficients."""
        return int(self._has_free_dispersion())

    def _pearson_residuals(self) -> Array:
        terms = self._family().terms(self._y, self._eta)
        spread = np.sqrt(np.trace(terms.information))
        return (terms.score * np.sqrt(self._sample_weight) / spread).T

    def _calibrate(self) -> None:
        estimates = self._solver.fit_at_rows()
        fit = self._infer(estimates)
        self.deviance_, self.dispersion_ = fit["Deviance"], fit["Dispersion"]
        self.aicc_, self.aic_, self.bic_ = fit["AICc"], fit["AIC"], fit["BIC"]
        self.effective_n_params_ = fit["Effective parameters"]
        self.deviance_aicc_, self.leverage_ = fit["Deviance AICc"], estimates["leverage"]
        self._eta, self._row_deviance = estimates["eta"].T + self._offset, estimates["loss"]
        self.fitted_values_ = self._family().mean(self._eta).T
        self.degenerate_ = estimates["degenerate"]
        self.near_separation_ = estimates["near_separation"]
        self._keep_coefficients(_with_errors(estimates, self.dispersion_))
        if np.isnan(self.dispersion_):
            warn("Every row is fitted exactly, so standard errors are NaN. Use a wider bandwidth.")
        if not self._has_free_dispersion():
            self._warn_if_overdispersed(estimates)

    def _warn_if_overdispersed(self, estimates: Arrays) -> None:
        """For the families in which that can be seen."""

    def _pearson(self, estimates: Arrays) -> Array:
        """Each row's squared Pearson residual."""
        terms = self._family().terms(self._y, estimates["eta"].T + self._offset)
        return self._sample_weight * np.square(terms.score[0]) / terms.information[0, 0]

    def _infer(self, estimates: Arrays) -> dict[str, float]:
        deviance, n_params = float(estimates["loss"].sum()), float(estimates["leverage"].sum())
        pearson = self._pearson(estimates).sum() if self._has_free_dispersion() else None
        fit = deviance_measures(deviance, pearson, n_params, np.count_nonzero(self._sample_weight))
        for name in ("AICc", "AIC", "BIC"):
            fit[name] = float(self._criterion_value(name.lower(), estimates))
        # Last in a summary, as it serves only to compare with other programs.
        fit["Deviance AICc"] = fit.pop("Deviance AICc")
        return fit | self._of_all_parts

    def _working_targets(self) -> list[tuple[Array, Array]]:
        return self._solver.working_targets()

    def _extreme_windows(self) -> Array:
        return self.degenerate_ | self.near_separation_

    def _linearised(self) -> LeastSquares:
        x, prior = self._rows["x"], self._likelihood.solver.prior
        eta = prior.reshape(-1, x.shape[1]) @ x.T + self._offset
        information = np.trace(self._family().terms(self._y, eta).information)
        return LeastSquares(self._design, self._X, self._y, self._observations * information)

    @property
    def _observations(self) -> Array:
        """The sample weights without any class weights."""
        if self._class_weights is None:
            return self._sample_weight
        own = self._class_weights[self._y.astype(int)]
        return self._sample_weight / np.where(own > 0, own, 1.0)

    def _warn_unidentified(self, estimates: Arrays) -> None:
        super()._warn_unidentified(estimates)
        # What `fit` has said is not said again.
        is_fit = self._open_terms is None
        for name, message in _EXTREME_WINDOWS.items():
            if is_fit or not getattr(self, f"{name}_").any():
                warn_of(estimates[name], message)
        if is_fit and self._likelihood.globally_degenerate:
            warn(
                "The global model has no finite estimate, and got a weak penalty toward zero."
                + " A rare level with one outcome does that: merge it, or set alpha to about 1."
                * bool(self._design.is_dummy.any())
            )

    def _columns(self, at: Array | None) -> dict[str, Any]:
        if at is None:
            estimates = self._kept_coefficients()
            estimates |= {name: getattr(self, f"{name}_") for name in _EXTREME_WINDOWS}
        else:
            estimates = _with_errors(self._solver.fit_at(at), self.dispersion_)
            self._warn_of_windows(estimates)
        columns = self._coefficient_columns(estimates) | self._local_fit(at)
        columns |= {name: estimates[name] for name in ("rank", *_EXTREME_WINDOWS)}
        if at is None:
            columns |= self._residual_columns() | {"leverage": self.leverage_}
            size = np.square(self._pearson_residuals()).sum(axis=1) / self.dispersion_
            size /= np.maximum(1 - self.leverage_, 1e-6)
            columns["cooks_distance"] = cooks_distance(size, self.leverage_)
        return columns

    def _local_fit(self, at: Array | None) -> Arrays:
        rows = self._null_rows() | {"row_deviance": self._row_deviance}
        request = Request(self._null_likelihood.null_deviance, rows, at=at, depth=4)
        local = self._map(request._replace(label="Local fit"))
        scale = 1e4 * local["total"] * self._null_likelihood.solver.typical_deviance
        share = explained_share(local["model"], local["null"], scale)
        share = np.where(local["total"] > 0, share, self._explained(self.deviance_))
        return {"local_deviance_explained": share, "radius": local["radius"]}

    def _explained(self, deviance: float) -> float:
        null = self._null_likelihood.solver.typical_deviance * self._sample_weight.sum()
        return 1 - deviance / null

    def _residual_columns(self) -> dict[str, Any]:
        family, root = self._family(), np.sqrt(self._sample_weight)
        mean, slope = family.mean(self._eta), family.link.mean(self._eta[0])[1]
        error, counted_error = self._observed - mean, self._y - mean
        return {
            "fitted": mean,
            "residual": error,
            "pearson_residual": counted_error * root / np.sqrt(family.variance(mean)),
            "deviance_residual": np.sign(counted_error) * np.sqrt(self._row_deviance),
            "working_residual": error / slope,
        }

    def _add_to_summary(self, summary: Summary) -> None:
        overall = self._engine().map(LocalNewton(self).estimate_at_rows(), np.inf)
        local = {"eta": (self._eta - self._offset).T, "loss": self._row_deviance}
        fits = {"global": overall, "local": local | {"leverage": self.leverage_}}
        table = pd.DataFrame({name: self._infer(estimates) for name, estimates in fits.items()})
        table.loc["Deviance explained"] = table.loc["Deviance"].map(self._explained)
        if self.degenerate_.any():
            summary.facts["Degenerate windows"] = f"{self.degenerate_.sum():,}"
        if self.near_separation_.any():
            summary.facts["Windows near separation"] = f"{self.near_separation_.sum():,}"
        summary.tables["Fit"] = table
        overall = _with_errors(overall, table.loc["Dispersion", "global"])
        self._add_coefficients(summary, overall)


def _with_errors(estimates: Arrays, dispersion: float) -> Arrays:
    se, unidentified = np.sqrt(dispersion * estimates["variance"]), estimates["unidentified"]
    unidentified = unidentified[:, None] if se.ndim == 3 else unidentified
    return estimates | {"se": np.where(unidentified, np.nan, se)}


def deviance_measures(deviance: float, pearson: Any, k: float, n: Any) -> dict[str, float]:
    """For k parameters and n rows. Pearson's sum of squares is None under a fixed dispersion."""
    dispersion = 1.0 if pearson is None else float(pearson / (n - k)) if n - k > 1e-6 else np.nan
    return {
        "Deviance": deviance,
        "Dispersion": dispersion,
        "Effective parameters": k,
        "Deviance AICc": penalised("aicc", deviance, k, n),
    }
