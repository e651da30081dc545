"""What the regressions with some global terms share."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator

from .._engine.engine import Request
from .._engine.run.resources import require_memory
from .._engine.search import Objective
from .._estimator.declaration import parameters, transient
from .._estimator.solver import JointSolver, Part
from .._estimator.summary import Summary
from .._inputs.parameters import resolve_columns
from .._inputs.schema import Rows
from .._solvers.design import Design
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Arrays, Data, Responder
from ._smoother import BaseLinearSmoother
from ._solvers.mixing import MixedLeastSquares


class MixedSolver(JointSolver):
    def parts(self) -> list[Part]:
        model = self.model
        return [Part(np.flatnonzero(~model._is_global), model._problem, model.bandwidth_)]

    def responder(self, weight: Array, targets: Array) -> Responder:
        model = self.model
        is_global, overall = model._is_global, np.zeros((0, targets.shape[1]))
        if is_global.any():
            overall = model._global_solution["weights"].T @ targets
            targets = (targets - model._mixed.columns @ overall).astype(targets.dtype)
            overall = model._mixed.design.to_user @ overall
        local = model._problem.responder(model._engine(), model.bandwidth_, targets)

        def respond(rows: Array) -> Array:
            coef = np.empty((len(rows), len(is_global), targets.shape[1]))
            coef[:, is_global], coef[:, ~is_global] = overall, local(rows)
            return coef

        return respond

    def single_tests(self) -> Array:
        return self.model._is_global | super().single_tests()


@parameters
class BaseMixed(BaseLinearSmoother):
    """Least squares with optional global terms. A subclass may change `_local_problem`."""

    global_features: Data = None

    _parameter_constraints = BaseLinearSmoother._parameter_constraints | {
        "global_features": ["array-like", str, Integral, None]
    }

    _solver_type = MixedSolver

    def _local_problem(self, design: Design, X: Array) -> Callable[[Array], LeastSquares]:
        """The problem of the local terms as a function of the targets; it must not hold self."""
        return partial(LeastSquares, design, X, precision=self._precision)

    def _accept(self, rows: Rows) -> None:
        super()._accept(rows)
        given = self._params.global_features
        listed = [given] if isinstance(given, str | Integral) else [] if given is None else given
        names = self._schema.names if self._schema.is_named else None
        is_intercept = [
            isinstance(name, str) and name.lower() == "intercept" and name not in (names or [])
            for name in listed
        ]
        if any(is_intercept) and not self._params.fit_intercept:
            raise ValueError("global_features names the intercept, but fit_intercept is False.")
        features = [name for name, skip in zip(listed, is_intercept, strict=True) if not skip]
        schema = self._schema
        dummies = [name for name in features if name in set(schema.feature_names) - {*schema.names}]
        features = [name for name in features if name not in dummies]
        columns = resolve_columns(features, names, self.n_features_in_, "global_features")
        if not set(columns) <= set(self._schema.feature_columns):
            raise ValueError("global_features lists a coordinate column, which is not a feature.")
        is_global = [
            j in columns or name in dummies
            for name, (j, _) in zip(schema.feature_names, schema.feature_sources, strict=True)
        ]
        self._is_global = self._join_terms(np.array(any(is_intercept)), np.array(is_global, bool))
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

    @transient
    def _mixed(self) -> MixedLeastSquares:
        X, intercept = self._part(self._X, self._is_global)
        design = Design.of(X, intercept, self._sample_weight)
        columns = design.standardise(X)
        return MixedLeastSquares(self._local, design, columns, self._y, self._precision)

    @transient
    def _estimator(self) -> tuple[LeastSquares, Callable[..., Arrays], Arrays]:
        return self._mixed.estimator(self._global_solution["weights"])

    def _objective(self) -> Objective:
        problem = self._mixed if self._is_global.any() else self._problem
        return problem.objective(self._search_engine(), self._criterion)

    def _calibrate(self) -> None:
        if self._is_global.any():
            self._global_solution = self._mixed.solve(self._engine(), self.bandwidth_)
        super()._calibrate()

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        if not self._is_global.any():
            return self._merge(super()._estimate(X, at, bandwidth), {})
        problem, function, own = self._estimator
        problem = problem.shrinking(self._shrinkage_for(X, at, bandwidth))
        function = partial(function, problem.solvers)
        places = (
            {"columns": self._mixed.columns, "influence": own["influence"]} if at is None else {}
        )
        if X is not None:
            places["columns"] = self._mixed.design.standardise(self._part(X, self._is_global)[0])
            X = self._part(X, ~self._is_global)[0]
        local = self._engine().map(problem.request(function, X, at, **places), bandwidth)
        return self._merge(local, own | self._global_solution)

    def _merge(self, local: Arrays, own: Arrays) -> Arrays:
        """Put local and global terms in the user's order; further local columns are gradients."""
        n_places, n_local = len(local["coef"]), np.count_nonzero(~self._is_global)
        for name in ("coef", "variance", "unidentified"):
            blocks = local[name].reshape(n_places, -1, n_local)
            merged = np.zeros((*blocks.shape[:2], len(self._is_global)), dtype=blocks.dtype)
            merged[:, :, ~self._is_global] = blocks
            merged[:, 0, self._is_global] = own.get(name, 0)
            local[name], local[f"gradient_{name}"] = merged[:, 0], merged[:, 1:]
        return local

    def _predict(self, query: Rows) -> Array:
        return self._estimate_at(query.features, query.places.coords)["prediction"]

    def _global_estimates(self) -> Arrays:
        whole = self._least_squares()
        estimates = self._engine().map(whole.estimate(), np.inf)
        return BaseLinearSmoother._with_errors(self, estimates, self._infer(estimates)["sigma2"])

    def _surface_request(self) -> Request | None:
        return None

    def _smoother(self, term: int | None = None) -> LinearOperator | None:
        if term is not None and self._is_global[term]:
            return None
        local_term = None if term is None else int(np.count_nonzero(~self._is_global[:term]))
        local = super()._smoother(local_term)
        if not self._is_global.any():
            return local
        return self._mixed.smoother(local, self._global_solution["weights"], term is None)

    def _hat_matrix(self) -> Any:
        if not self._is_global.any():
            return super()._hat_matrix()
        require_memory(24.0 * len(self._y) ** 2, "This dense hat matrix", "Use leverage_.")
        smoother: Any = self._smoother()
        return smoother @ np.eye(len(self._y))

    def _sandwich_variances(self, at: Array | None) -> Array:
        """Local terms take the global ones as known, which they nearly are."""
        sizes, own = self._error_sizes(), {}
        if self._is_global.any():
            influence = self._global_solution["weights"] @ self._mixed.design.to_user.T
            noise = np.square(sizes) / np.where(self._precision > 0, self._precision, np.inf)
            own = {"variance": noise @ np.square(influence)}
        return self._merge(self._map(self._problem.estimate(None, at, sizes)), own)["variance"]

    def _add_to_summary(self, summary: Summary) -> None:
        if self._is_global.any():
            summary.facts["Global terms"] = ", ".join(np.array(self._term_names)[self._is_global])
        super()._add_to_summary(summary)
        if self._is_global.any():
            own = {name: values[0] for name, values in self._kept_coefficients().items()}
            spatial = self._errors_of_kind("spatial", self._kept_coefficients()["se"], None)
            table = {"estimate": own["coef"], "se": own["se"], "spatial se": spatial.mean(axis=0)}
            summary.tables["Global terms in this model"] = pd.DataFrame(table, self._term_names)[
                self._is_global
            ]
