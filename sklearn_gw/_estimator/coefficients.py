"""What the models with local coefficients share: attributes, tables and warnings."""

from functools import partial
from itertools import cycle
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from .._engine.algebra.solve import invert
from .._engine.engine import Request
from .._inputs.parameters import check_confidence, unique_names
from .._sklearn_compat import Interval
from .._solvers.design import Design
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.shrinkage import Shrinkage, uneven
from .._typing import Array, Arrays, Data
from .._warnings import Figure, some, warn, warn_of
from .base import BaseGW
from .correlated import CorrelatedErrors
from .declaration import parameter, parameters, transient
from .significance import DEFAULT_CORRECTION, local_pvalues, null_maxima
from .solver import JointSolver
from .summary import Summary, five_numbers
from .tables import estimates_in, named_columns, t_ratio

# Fewer held-back predictions than this, in number or as a share, are not worth a warning.
_FEW_HELD = 5
_FEW_HELD_SHARE = 0.025


@parameters
class BaseCoefficientModel(BaseGW):
    """Estimates are dicts of per-place arrays: ``coef`` by term, perhaps ``se`` and ``rank``."""

    fit_intercept: bool = parameter(True, "boolean")
    max_leverage: float = parameter(2.0, Interval(Real, 0, np.inf, closed="right"))

    _solver_type: ClassVar[type] = JointSolver

    # Whether the model's own standard errors allow for correlated errors.
    _models_correlation: ClassVar[bool] = False
    # Standard errors for correlated errors are at least this many times those.
    _least_error_ratio: ClassVar[float] = 0.0

    # For a model that holds one part of the rows: statistics of the fit to all of them.
    _of_all_parts: ClassVar[dict[str, float]] = {}

    # The terms that some training window cannot identify, of which `fit` has warned.
    _open_terms = None  # type: Array | None

    def local_results(
        self,
        coords: Data = None,
        *,
        errors: str = "model",
        confidence: float | None = None,
        standardized: bool = False,
        pvalues: bool = False,
    ) -> pd.DataFrame:
        """Tabulate the local results, at the training rows or at any other places.

        Parameters
        ----------
        {places_parameter}
        errors : {"model", "spatial", "local", "sandwich"}, default="model"
            What the standard errors assume: the model's own errors; errors that are alike in
            space, and of any local size; independent ones whose variance changes smoothly over
            the map (for least squares); or independent ones whose variance may differ by row.
        confidence : float, default=None
            If given, adds each coefficient's limits at that level, as ``lower_`` and ``upper_``.
            They hold for each place alone.
        standardized : bool, default=False
            Whether to add each slope for one standard deviation of its feature, as
            ``standardized_``; for a continuous target, in standard deviations of it.
        pvalues : bool, default=False
            Whether to add, as ``p_``, the default p-values of
            :func:`~sklearn_gw.diagnostics.local_pvalues`. They rest on the "spatial" errors,
            unless `errors` is "local" or "sandwich".

        {place_results}
        """
        columns = partial(self._columns_with, errors, confidence, standardized, pvalues)
        return self._tabulate(coords, columns)

    @property
    def _solver(self) -> Any:
        return self._solver_type(self)

    def _columns_with(
        self,
        errors: str,
        confidence: float | None,
        standardized: bool,
        pvalues: bool,
        at: Array | None,
    ) -> dict[str, Any]:
        _check_errors(errors)
        needs_errors = errors != "model" or confidence is not None or pvalues
        if needs_errors and not hasattr(self, "coef_se_"):
            name = type(self).__name__
            raise ValueError(f"{name} has no standard errors. Try diagnostics.effects.")
        columns, names = self._columns(at), self._coefficient_names()
        own = estimates_in(columns, names)
        if needs_errors:
            coef, se = own["coef"], self._errors_of_kind(errors, own["se"], at)
            columns |= named_columns(names, se=se, t=t_ratio(coef, se))
        if confidence is not None:
            check_confidence(confidence)
            df = self._test_degrees_of_freedom_for(errors)
            margin = se * stats.t.isf((1 - confidence) / 2, df)
            columns |= named_columns(names, lower=coef - margin, upper=coef + margin)
        if pvalues:
            kind = "auto" if errors == "model" else errors
            table = local_pvalues(self, own, DEFAULT_CORRECTION, kind, at)
            columns |= named_columns(names, p=table)
        if standardized:
            variances = np.diag(np.atleast_2d(np.cov(self._X.T, aweights=self._precision, ddof=0)))
            factors = self._join_terms(np.array(np.nan), np.sqrt(variances)) / self._target_spread()
            for name, factor in zip(names, cycle(factors)):
                if not np.isnan(factor):
                    columns[f"standardized_{name}"] = factor * columns[f"coef_{name}"]
        return columns

    def _errors_of_kind(self, errors: str, own: Array, at: Array | None) -> Array:
        """(n_places, n_coefficients) standard errors, from the model's ``own``."""
        _check_errors(errors)
        if errors == "local":
            return own * np.sqrt(self._variance_ratio(at))[:, None]
        if errors == "sandwich":
            variances = _flat(self._solver.sandwich_variances(at))
            return np.where(np.isnan(own), np.nan, np.sqrt(variances))
        if errors == "model" or self._models_correlation:
            return own
        at = self._among_counted(self._coords if at is None else at)
        return own * self._correlated.ratios_at(at)

    def _variance_ratio(self, at: Array | None) -> Array:
        """The error variance around each place, over the model's."""
        raise ValueError(f"{type(self).__name__} has no local error variance. Try 'spatial'.")

    def _target_spread(self) -> float:
        return 1.0

    def _pearson_residuals(self) -> Array:
        """(n_rows, n_outputs), scaled to have about one variance."""
        raise NotImplementedError

    @transient
    def _design(self) -> Design:
        if not self._params.fit_intercept and not self._X.shape[1]:
            raise ValueError("X has 0 feature(s) beside the coordinates, and no intercept to fit.")
        intercept = bool(self._params.fit_intercept)
        return Design.of(self._X, intercept, self._sample_weight, self.n_jobs)

    @transient
    def _weighted_columns(self) -> Array:
        return self._design.standardise(self._X) * np.sqrt(self._precision)[:, None]

    @transient
    def _globally_identified(self) -> Arrays:
        grams = (self._weighted_columns.T @ self._weighted_columns)[None]
        return self._design.identified(invert(grams, anchored=self._design.anchored), grams)

    @property
    def _global_rank(self) -> int:
        return int(self._globally_identified["rank"][0])

    @property
    def _untestable(self) -> Array:
        """The terms that not even the global model identifies."""
        return self._globally_identified["unidentified"][0]

    def _shrinkage_for(
        self, X: Array | None, at: Array | None, bandwidth: float
    ) -> Shrinkage | None:
        limit, has_features = self._params.max_leverage, X is not None or at is None
        if limit == np.inf or self._is_global_at(bandwidth) or not has_features:
            return None
        # A training row supports its own fit, unless it weighs less than its neighbours.
        if at is None and np.ptp(self._solver.row_weights()) == 0:
            return None
        return Shrinkage(limit, self._engine().kernel.peak, self._design.anchored)

    def _is_global_at(self, bandwidth: float) -> bool:
        return bandwidth == np.inf and not self._is_past_only

    @transient
    def _uneven_rows(self) -> Arrays:
        return uneven(self._precision)

    def _shrunk_part(
        self, X: Array | None, at: Array | None, bandwidth: float, **places: Array
    ) -> Array | None:
        """The standardised part of each query that its window cannot support."""
        if (shrinkage := self._shrinkage_for(X, at, bandwidth)) is None:
            return None
        rows = {"z": self._weighted_columns} | self._uneven_rows
        places["x"] = self._design.standardise(self._X if X is None else X)
        request = Request(shrinkage.measure, rows, places, at, share="penalty" not in places)
        return self._engine().quiet().map(request, bandwidth)["shrunk"]

    @property
    def coef_names_(self) -> list[str]:
        """The name of each column of ``coef_``. A category has one for each level but one."""
        check_is_fitted(self)
        return self._schema.feature_names

    @property
    def _term_names(self) -> list[str]:
        return self._terms_of(self._schema.feature_names)

    @property
    def _names_in_warnings(self) -> list[str]:
        return self._terms_of(self._schema.as_known_to(self).feature_names)

    def _terms_of(self, features: list[str]) -> list[str]:
        if not self._params.fit_intercept:
            return features
        # A feature may itself be called "intercept", and GeoPackage names ignore case.
        taken = any(name.lower() == "intercept" for name in features)
        return unique_names(["local_intercept" if taken else "intercept", *features])

    def _split_terms(self, values: Array) -> tuple[Array, Array]:
        """The intercept's part and the features' part of an array whose last axis is the terms."""
        if self._params.fit_intercept:
            return values[..., 0], values[..., 1:]
        return np.zeros(values.shape[:-1]), values

    def _join_terms(self, intercept: Array, features: Array) -> Array:
        if self._params.fit_intercept:
            return np.concatenate([intercept[..., None], features], axis=-1)
        return features

    def _terms(self) -> Array:
        """The features, after a column of ones if there is an intercept."""
        return self._join_terms(np.ones(len(self._X)), self._X)

    def _keep_coefficients(self, estimates: Arrays) -> None:
        self.intercept_, self.coef_ = self._split_terms(estimates["coef"])
        if "se" in estimates:
            self.intercept_se_, self.coef_se_ = self._split_terms(estimates["se"])
        self._rank = estimates["rank"]
        unidentified: Any = estimates["unidentified"]
        open_terms = unidentified.any(axis=0) if unidentified.any() else unidentified[0].copy()
        if open_terms.any() and (open_terms & self._untestable).any():
            self._warn_of_collinear_terms()
        self._open_terms = None
        self._warn_unidentified(estimates)
        self._open_terms = open_terms

    def _kept_coefficients(self) -> Arrays:
        estimates = {"coef": self._join_terms(self.intercept_, self.coef_), "rank": self._rank}
        if hasattr(self, "coef_se_"):
            estimates["se"] = self._join_terms(self.intercept_se_, self.coef_se_)
        return estimates

    def _warn_of_collinear_terms(self) -> None:
        listed = ", ".join(np.array(self._names_in_warnings)[self._untestable])
        features = self._X[self._precision > 0][:, self._split_terms(self._untestable)[1]]
        low, high = features.min(axis=0), features.max(axis=0)
        is_dummy = ((features == low) | (features == high)).all(axis=0) & (low < high)
        if is_dummy.sum() > 1 and (features == high)[:, is_dummy].any(axis=1).all():
            cause = (
                "This is the dummy trap: the columns of a category sum to a constant. Drop one, "
                "with get_dummies(drop_first=True) or OneHotEncoder(drop='first')."
            )
        else:
            cause = "They are constant or collinear over the whole map. Drop one."
        warn(
            f"The design is rank-deficient and cannot identify: {listed}. {cause} Predictions "
            "stand, but these coefficients mean nothing alone, and have no standard error or test."
        )

    def _warn_of_windows(self, estimates: Arrays) -> None:
        self._warn_unidentified(estimates)
        held = estimates.get("held", np.zeros(0))
        if held.sum() >= max(_FEW_HELD, _FEW_HELD_SHARE * len(held)):
            warn_of(
                held,
                "predictions were held back toward the global model, as their windows have too few "
                "rows like them (a leverage above max_leverage). Use a wider or an adaptive "
                "bandwidth.",
            )

    def _warn_unidentified(self, estimates: Arrays) -> None:
        unidentified = estimates["unidentified"]
        if unidentified.any() and self._untestable.any():
            # What holds for the whole map was said once, by `fit`.
            is_worse = estimates["rank"] < self._rank.max()
            unidentified = unidentified & (~self._untestable | is_worse[:, None])
        if unidentified.any():
            # A level that is absent from a window, or alone in it, is normal.
            others = self._split_terms(unidentified & ~self._design.is_dummy)[1]
            is_normal = ~others.any(axis=1) & (unidentified & self._design.is_dummy).any(axis=1)
            unidentified = unidentified & ~(is_normal & (estimates["rank"] > 0))[:, None]
        if self._open_terms is not None:
            unidentified = unidentified & (~self._open_terms | (estimates["rank"] == 0)[:, None])
        if not unidentified.any():
            return
        pairs = zip(self._names_in_warnings, unidentified.sum(axis=0), strict=True)
        counts = {name: n for name, n in pairs if n}
        listed = ", ".join(f"{name} ({n:,})" for name, n in counts.items())
        warn(
            some(unidentified.any(axis=1).sum(), len(unidentified)),
            " windows are rank-deficient and cannot identify: ",
            Figure(listed, ", ".join(counts)),
            ". Such a slope keeps the "
            "global model's value, the intercept makes up for it, and neither has a standard "
            "error; see the 'rank' column of local_results. A window of no rows is the global "
            "model. Use a wider bandwidth, or drop constant or collinear features.",
        )

    def _coefficient_names(self) -> list[str]:
        """One name for each coefficient of a place, in the order of `_flat`."""
        return self._term_names

    def _coefficient_columns(self, estimates: Arrays) -> dict[str, Any]:
        tables = {"coef": estimates["coef"]}
        if "se" in estimates:
            tables |= {"se": estimates["se"], "t": t_ratio(estimates["coef"], estimates["se"])}
        return named_columns(self._coefficient_names(), **tables)

    def _surfaces(self) -> pd.DataFrame:
        coef = _flat(self._kept_coefficients()["coef"])
        return pd.DataFrame(coef, columns=self._coefficient_names())

    def _surface_request(self) -> Request | None:
        return self._solver.surface_request()

    def _left_out_losses(self) -> Array:
        solver = self._solver
        return super()._left_out_losses() if solver.is_joint else solver.left_out_losses()

    def _test_degrees_of_freedom(self) -> float:
        return len(self._X) - self.effective_n_params_

    def _test_degrees_of_freedom_for(self, errors: str) -> float:
        own = self._test_degrees_of_freedom()
        is_drawn = errors == "spatial" and not self._models_correlation
        return min(own, self._correlated.degrees_of_freedom) if is_drawn else own

    @transient
    def _null_maxima(self) -> Array | None:
        return null_maxima(self._without_ignored_rows())

    @transient
    def _correlated(self) -> CorrelatedErrors:
        return CorrelatedErrors(self._without_ignored_rows())

    def _working_targets(self) -> list[tuple[Array, Array]]:
        """For each output, a target and weights on which least squares acts as this model does."""
        raise NotImplementedError

    def _extreme_windows(self) -> Array:
        """The rows at which least squares is a poor guide to the model."""
        return np.zeros(len(self._X), dtype=bool)

    def _linearised(self) -> LeastSquares:
        """Least squares whose local t-values are correlated as this model's are."""
        raise NotImplementedError

    def _redrawn(self, predictor: Array, rng: np.random.RandomState) -> Self:
        """This model before its fit, with a random target about (n_rows, n_outputs) predictors."""
        raise NotImplementedError

    def _add_coefficients(self, summary: Summary, global_estimates: Arrays) -> None:
        local, overall = self._kept_coefficients(), _flat(global_estimates["coef"])[0]
        table = five_numbers(_flat(local["coef"]), self._coefficient_names(), overall)
        if "se" in global_estimates:
            table.insert(1, "global se", _flat(global_estimates["se"])[0])
        if "se" in local:
            pvalues = local_pvalues(self, local, DEFAULT_CORRECTION, "auto", None)
            table["significant"] = [
                "not testable" if np.isnan(column).all() else f"{(column < 0.05).mean():.0%}"
                for column in pvalues.T
            ]
            summary.facts["Correction"] = "false discovery rate of 5%, with correlated errors"
        if n_open := np.count_nonzero(self._rank < self._global_rank):
            fact = f"{n_open:,}, where it keeps the global coefficient"
            summary.facts["Windows that lack a level or term"] = fact
        summary.facts["Does it vary?"] = "see sklearn_gw.diagnostics.effects"
        note = " (significant: share of places, at 5% after correction)" * ("se" in local)
        summary.tables[f"Coefficients{note}"] = table


def _check_errors(errors: str) -> None:
    if errors not in (kinds := ("model", "spatial", "local", "sandwich")):
        raise ValueError(f"errors must be one of {kinds}; got {errors!r}.")


def _flat(values: Array) -> Array:
    return values.reshape(len(values), -1)
