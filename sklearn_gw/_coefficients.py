"""What the models with local coefficients share: attributes, tables and warnings."""

from typing import Any

import numpy as np
import pandas as pd

from ._base import BaseGW, unique_names
from ._declaration import parameters, transient
from ._design import Design
from ._significance import DEFAULT_CORRECTION, corrected_pvalues
from ._summary import five_numbers
from ._typing import Array, Arrays
from ._warnings import warn


@parameters
class BaseCoefficientModel(BaseGW):
    """Estimates are dicts of per-place arrays: ``coef`` by term, perhaps ``se`` and ``rank``."""

    fit_intercept: bool = True

    _parameter_constraints = BaseGW._parameter_constraints | {"fit_intercept": ["boolean"]}

    @transient
    def _design(self) -> Design:
        if not self.fit_intercept and not self._X.shape[1]:
            raise ValueError("X has 0 feature(s) beside the coordinates, and no intercept to fit.")
        return Design.of(self._X, bool(self.fit_intercept), self._sample_weight)

    @property
    def _term_names(self) -> list[str]:
        features = self._feature_names
        if not self.fit_intercept:
            return features
        # A feature may itself be called "intercept", and GeoPackage names ignore case.
        taken = any(name.lower() == "intercept" for name in features)
        return unique_names(["local_intercept" if taken else "intercept", *features])

    def _split_terms(self, values: Array) -> tuple[Array, Array]:
        """The intercept's part and the features' part of an array whose last axis is the terms."""
        if self.fit_intercept:
            return values[..., 0], values[..., 1:]
        return np.zeros(values.shape[:-1]), values

    def _join_terms(self, intercept: Array, features: Array) -> Array:
        if self.fit_intercept:
            return np.concatenate([intercept[..., None], features], axis=-1)
        return features

    def _keep_coefficients(self, estimates: Arrays) -> None:
        self.intercept_, self.coef_ = self._split_terms(estimates["coef"])
        if "se" in estimates:
            self.intercept_se_, self.coef_se_ = self._split_terms(estimates["se"])
        self._rank = estimates["rank"]
        self._warn_unidentified(estimates)

    def _kept_coefficients(self) -> Arrays:
        estimates = {"coef": self._join_terms(self.intercept_, self.coef_), "rank": self._rank}
        if hasattr(self, "coef_se_"):
            estimates["se"] = self._join_terms(self.intercept_se_, self.coef_se_)
        return estimates

    def _warn_unidentified(self, estimates: Arrays) -> None:
        unidentified = estimates["unidentified"]
        if not unidentified.any():
            return
        counts = unidentified.sum(axis=0)
        listed = [f"{name} ({n:,})" for name, n in zip(self._term_names, counts, strict=True) if n]
        warn(
            f"{unidentified.any(axis=1).sum():,} of {len(unidentified):,} windows are "
            f"rank-deficient and cannot identify: {', '.join(listed)}. What a window cannot "
            "identify keeps the global model's value and has no standard error; see the 'rank' "
            "column of local_results. Use a wider bandwidth, or drop constant or collinear "
            "features."
        )

    def _coefficient_names(self) -> list[str]:
        """One name for each coefficient of a place, in the order of `_flat`."""
        return self._term_names

    def _coefficient_columns(self, estimates: Arrays) -> dict[str, Any]:
        tables = {"coef": _flat(estimates["coef"])}
        if "se" in estimates:
            tables |= {"se": _flat(estimates["se"]), "t": _t_values(estimates)}
        return {
            f"{prefix}_{name}": column
            for prefix, table in tables.items()
            for name, column in zip(self._coefficient_names(), table.T, strict=True)
        }

    def _surfaces(self) -> pd.DataFrame:
        coef = _flat(self._kept_coefficients()["coef"])
        return pd.DataFrame(coef, columns=self._coefficient_names())

    def _test_degrees_of_freedom(self) -> float:
        return len(self._X) - self.effective_n_params_

    def _n_params_per_term(self) -> Array:
        n_terms = len(self._coefficient_names())
        return np.full(n_terms, self.effective_n_params_ / n_terms)

    def _pvalues(self, t_values: Array | None, correction: str | None) -> Array:
        """Corrected p-values of some t-values, by default those at the training rows."""
        if t_values is None:
            t_values = _t_values(self._kept_coefficients())
        df, per_term = self._test_degrees_of_freedom(), self._n_params_per_term()
        return corrected_pvalues(t_values, df, correction, per_term)

    def _coefficient_table(self, global_estimates: Arrays) -> pd.DataFrame:
        local = self._kept_coefficients()
        table = five_numbers(_flat(local["coef"]), self._coefficient_names())
        table.insert(0, "global", _flat(global_estimates["coef"])[0])
        if "se" in global_estimates:
            table.insert(1, "global se", _flat(global_estimates["se"])[0])
        if "se" in local:
            significant = self._pvalues(None, DEFAULT_CORRECTION) < 0.05
            table["significant"] = [f"{share:.0%}" for share in significant.mean(axis=0)]
        return table

    def _coefficient_heading(self) -> str:
        if hasattr(self, "coef_se_"):
            return "Coefficients (significant: share of places, at 5% after correction)"
        return "Coefficients"


def _flat(values: Array) -> Array:
    return values.reshape(len(values), -1)


def _t_values(estimates: Arrays) -> Array:
    coef, se = _flat(estimates["coef"]), _flat(estimates["se"])
    with np.errstate(divide="ignore"):
        return np.divide(coef, se, out=np.zeros_like(coef), where=(coef != 0) | (se != 0))
