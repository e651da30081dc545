"""Geographically weighted regression with some global terms."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._engine.run.resources import require_memory
from .._engine.search import Objective
from .._estimator.declaration import (
    model_transient,
    parameter,
    parameters,
    public_estimator,
    transient,
)
from .._estimator.solver import Part
from .._estimator.summary import Summary
from .._inputs.parameters import resolve_columns
from .._inputs.schema import Rows
from .._solvers.design import Design
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Arrays, Data, Responder
from ._gwr import BaseLinearSmoother
from ._least_squares import LocalLeastSquares
from ._solvers.mixing import MixedLeastSquares


class AllLocalSolver(LocalLeastSquares):
    """Where no term is global. Further local columns than terms are gradients."""

    def estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        return self.merged(super().estimate(X, at, bandwidth), {})

    def merged(self, local: Arrays, own: Arrays) -> Arrays:
        """Local estimates, and the global terms' ``own``, in the user's order."""
        is_global = self.model._is_global
        for name in ("coef", "variance", "unidentified"):
            blocks = local[name].reshape(len(local[name]), -1, np.count_nonzero(~is_global))
            merged = np.zeros((*blocks.shape[:2], len(is_global)), dtype=blocks.dtype)
            merged[:, :, ~is_global] = blocks
            merged[:, 0, is_global] = own.get(name, 0)
            local[name], local[f"gradient_{name}"] = merged[:, 0], merged[:, 1:]
        return local

    def predict(self, X: Array, at: Array) -> Arrays:
        return self.fit_at(X, at)

    def fit_globally(self) -> Arrays:
        return self.model._engine().map(self.model._least_squares().estimate(), np.inf)

    def responder(self, weight: Array, targets: Array) -> Responder:
        return self.problem.responder(self.model._engine(), self.model.bandwidth_, targets)

    def sandwich_variances(self, at: Array | None) -> Array:
        request = self.problem.estimate(None, at, self.model._error_sizes())
        return self.merged(self.model._map(request), {})["variance"]

    def surface_request(self) -> None:
        return None


class MixedSolver(AllLocalSolver):
    @model_transient
    def mixed(self) -> MixedLeastSquares:
        model = self.model
        X, intercept = model._part(model._X, model._is_global)
        design = Design.of(X, intercept, model._sample_weight)
        columns = design.standardise(X)
        return MixedLeastSquares(model._local, design, columns, model._y, model._precision)

    @property
    def weights(self) -> Array:
        """What each row's target counts for in the standardised global coefficients."""
        return self.model._global_solution["weights"]

    @model_transient
    def estimator(self) -> tuple[LeastSquares, Callable[..., Arrays], Arrays]:
        return self.mixed.estimator(self.weights)

    def objective(self) -> Objective:
        return self.mixed.objective(self.model._search_engine(), self.model._criterion)

    def fit_at_rows(self) -> Arrays:
        self.model._global_solution = self.mixed.solve(self.model._engine(), self.model.bandwidth_)
        return super().fit_at_rows()

    def estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        model, (problem, function, own) = self.model, self.estimator
        problem = problem.shrinking(model._shrinkage_for(X, at, bandwidth))
        places = {}
        if at is None:
            places = {"columns": self.mixed.columns, "influence": own["influence"]}
        if X is not None:
            places["columns"] = self.mixed.design.standardise(model._part(X, model._is_global)[0])
            X = model._part(X, ~model._is_global)[0]
        request = problem.request(partial(function, problem.solvers), X, at, **places)
        return self.merged(model._engine().map(request, bandwidth), own | model._global_solution)

    def parts(self) -> list[Part]:
        return [Part(np.flatnonzero(~self.model._is_global), self.problem, self.model.bandwidth_)]

    def single_tests(self) -> Array:
        return self.model._is_global | super().single_tests()

    def responder(self, weight: Array, targets: Array) -> Responder:
        is_global, overall = self.model._is_global, self.weights.T @ targets
        targets = (targets - self.mixed.columns @ overall).astype(targets.dtype)
        local, overall = super().responder(weight, targets), self.mixed.design.to_user @ overall

        def respond(rows: Array) -> Array:
            coef = np.empty((len(rows), len(is_global), targets.shape[1]))
            coef[:, is_global], coef[:, ~is_global] = overall, local(rows)
            return coef

        return respond

    def smoother(self, term: int | None = None) -> LinearOperator | None:
        is_global = self.model._is_global
        if term is not None and is_global[term]:
            return None
        local = super().smoother(None if term is None else int(sum(~is_global[:term])))
        return self.mixed.smoother(local, self.weights, term is None)

    def hat_matrix(self) -> Any:
        require_memory(24.0 * len(self.weights) ** 2, "This dense hat matrix", "Use leverage_.")
        return aslinearoperator(self.smoother()) @ np.eye(len(self.weights))

    def sandwich_variances(self, at: Array | None) -> Array:
        """Local terms take the global ones as known, which they nearly are."""
        model, variances = self.model, super().sandwich_variances(at)
        precision = np.where(model._precision > 0, model._precision, np.inf)
        squares = np.square(self.weights @ self.mixed.design.to_user.T)
        variances[:, model._is_global] = np.square(model._error_sizes()) / precision @ squares
        return variances


@parameters
class BaseMixed(BaseLinearSmoother):
    """Least squares with optional global terms. A subclass may change `_local_problem`."""

    global_features: Data = parameter(None, "array-like", str, Integral, None)

    @property
    def _solver(self) -> AllLocalSolver:
        return MixedSolver(self) if self._is_global.any() else AllLocalSolver(self)

    def _local_problem(self, design: Design, X: Array) -> Callable[[Array], LeastSquares]:
        """The problem of the local terms as a function of the targets; it must not hold self."""
        return partial(LeastSquares, design, X, precision=self._precision)

    def _accept(self, rows: Rows) -> None:
        super()._accept(rows)
        given, schema = self._params.global_features, self._schema
        listed = [given] if isinstance(given, str | Integral) else [] if given is None else given
        names = schema.names if schema.is_named else None
        levels = [name for name in listed if isinstance(name, str) and name not in (names or [])]
        intercepts = [name for name in levels if name.lower() == "intercept"]
        if intercepts and not self._params.fit_intercept:
            raise ValueError("global_features names the intercept, but fit_intercept is False.")
        dummies = [name for name in levels if name in {*schema.feature_names} - {*schema.names}]
        features = [name for name in listed if name not in intercepts + dummies]
        columns = resolve_columns(features, names, self.n_features_in_, "global_features")
        if not set(columns) <= set(schema.feature_columns):
            raise ValueError("global_features lists a coordinate column, which is not a feature.")
        sources = zip(schema.feature_names, schema.feature_sources, strict=True)
        is_global = np.array([j in columns or name in dummies for name, (j, _) in sources], bool)
        self._is_global = self._join_terms(np.array(bool(intercepts)), is_global)
        if len(self._is_global) and self._is_global.all():
            raise ValueError(
                "global_features leaves no local term. Take one out, or use LinearRegression."
            )

    def _part(self, X: Array, chosen: Array) -> tuple[Array, bool]:
        """The features among some terms, and whether the intercept is among them."""
        intercept, features = self._split_terms(chosen)
        return X[:, features], bool(intercept)

    @transient
    def _local(self) -> Callable[[Array], LeastSquares]:
        if not self._is_global.any():
            return self._local_problem(self._design, self._X)
        X, intercept = self._part(self._X, ~self._is_global)
        return self._local_problem(Design.of(X, intercept, self._sample_weight), X)

    @transient
    def _problem(self) -> LeastSquares:
        return self._local(self._y)

    def _add_to_summary(self, summary: Summary) -> None:
        if self._is_global.any():
            summary.facts["Global terms"] = ", ".join(np.array(self._term_names)[self._is_global])
        super()._add_to_summary(summary)
        if self._is_global.any():
            own = {name: values[0] for name, values in self._kept_coefficients().items()}
            spatial = self._errors_of_kind("spatial", self._kept_coefficients()["se"], None)
            parts = {"estimate": own["coef"], "se": own["se"], "spatial se": spatial.mean(axis=0)}
            table = pd.DataFrame(parts, self._term_names)
            summary.tables["Global terms in this model"] = table[self._is_global]


@public_estimator
class MixedGWR(BaseMixed):
    """Geographically weighted regression in which some coefficients are the same everywhere.

    The global coefficients keep their columns in `coef_` and `coef_se_`, where they are
    constant. Read more in :doc:`/models/family`.

    Parameters
    ----------
    {global_features}
    {smoother_parameters}

    Attributes
    ----------
    {smoother_attributes}

    Examples
    --------
    >>> from sklearn_gw import MixedGWR
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = MixedGWR(global_features=["PctPov"], bandwidth=90)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> len(set(model.coef_[:, 1]))
    1
    """

    _pools_rows = True
