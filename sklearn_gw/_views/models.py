"""The one interface through which diagnostics, plots and model selection see a GW model."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._engine.engine import Request
from .._estimator.bandwidth import RowsOnly
from .._estimator.base import BaseGW
from .._estimator.coefficients import BaseCoefficientModel
from .._estimator.correlated import CorrelatedErrors
from .._estimator.kriged import BaseKriged
from .._estimator.regressor import BaseGWRegressor
from .._estimator.significance import local_pvalues
from .._estimator.tables import CoefficientColumns
from .._inputs.index import restore_index
from .._inputs.schema import Schema
from .._inputs.times import as_times
from .._sklearn_compat import output_names
from .._solvers.akaike import akaike_limits
from .._solvers.collinearity import measure_collinearity
from .._solvers.design import Design
from .._solvers.permutations import with_shared_weights
from .._typing import Array, Arrays, Data
from .._warnings import held_warnings, one_warning
from ..regression._smoother import BaseLinearSmoother
from .neighbourhoods import Neighbourhoods


class ModelView:
    """Any GW model that holds its rows. A probed one has no fit yet."""

    estimator_type: ClassVar[type] = BaseGW

    def __init__(self, estimator: Any) -> None:
        self.estimator = self._model = estimator

    @classmethod
    def of(
        cls, fitted: Any, tool: str, needs: str = "a fitted GW estimator", kind: type = object
    ) -> Self:
        """The estimator itself, or the last GW step in a search, Pipeline or other wrapper."""
        model = _unwrap(fitted)
        if not (isinstance(model, cls.estimator_type) and isinstance(model, kind)):
            raise TypeError(f"{tool} needs {needs}; got {type(model or fitted).__name__}.")
        check_is_fitted(model)
        return cls(model)

    # The rows.

    def __len__(self) -> int:
        return len(self.features)

    @property
    def schema(self) -> Schema:
        return self._model._schema

    @property
    def features(self) -> Array:
        return self._model._X

    @property
    def coords(self) -> Array:
        return self._model._coords

    @property
    def weight(self) -> Array:
        return self._model._sample_weight

    @property
    def index(self) -> pd.Index | None:
        return restore_index(self._model._stored_index)

    @property
    def is_in_degrees(self) -> bool:
        return self.schema.system.on_sphere

    @property
    def has_time(self) -> bool:
        """Whether the last coordinate is time."""
        return self.schema.system.space is not None

    def read_times(self, times: Data) -> Array:
        """Numbers, dates or the text of dates, in the units of the last coordinate."""
        (numbers, are_dates), is_dated = as_times(times), self.schema.system.is_dated
        if are_dates != is_dated:
            raise ValueError(f"Times must be {'dates' if is_dated else 'numbers'}, as in fit.")
        return numbers

    @property
    def params(self) -> Any:
        """The parameters as they were at the fit."""
        return self._model._params

    # The windows.

    @property
    def neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self._model._engine().quiet(), self.schema.system)

    @property
    def bandwidth(self) -> float:
        """The one bandwidth that stands for the model."""
        return self._model._window_bandwidth()

    @property
    def search_scores(self) -> dict[float, float]:
        return self._model._search_scores

    @property
    def chosen_by(self) -> str:
        return self._model._chosen_by

    def resolve(self, bandwidth: Data) -> float:
        return self._model._resolve(bandwidth)

    def score_bandwidths(self, bandwidths: Data) -> list[tuple[Data, float]]:
        """The criterion at given bandwidths, or for None at those that the search compares."""
        return self._model._chooser.scores(bandwidths)

    def left_out_losses(self) -> Array:
        return self._model._left_out_losses()

    def bandwidth_limits(self, confidence: float) -> dict[str, tuple[float, float, float]]:
        """Each bandwidth, and the limits of its Akaike weights, by the term that has it."""
        found, given = {}, np.array(self.params.bandwidth, dtype=object).ravel()
        scores = self._model._chooser.scores_by_term("aicc").items()
        for (term, (bandwidth, objective)), own in zip(scores, cycle(given)):
            limits = [*akaike_limits(self._model._engine(), objective, bandwidth, confidence)]
            # A search may have used another criterion, a sample, or all terms at once.
            limits += [bandwidth] * isinstance(own, str)
            found[term or "all terms"] = bandwidth, min(limits), max(limits)
        return found

    # The results.

    def left_out_errors(self) -> Array:
        """For a regressor: each row's held-out error on a common scale; NaN where it has none."""
        return self._model._calibration

    def losses_of(self, y: Array, prediction: Array) -> Array:
        """For a regressor: each row's share of what it minimises."""
        return self._model._losses_of(y, prediction)

    def table(self, at: Array | None = None) -> pd.DataFrame:
        """The local results, at the training rows or at coordinates like `coords`."""
        with one_warning():
            return pd.DataFrame(self._model._columns(at))

    def surfaces(self) -> pd.DataFrame:
        """What may vary: a column for each coefficient, statistic or eigenvalue."""
        return self._model._surfaces()

    # Trial fits, which leave the model as it is.

    def without_ignored_rows(self) -> Self:
        return type(self)(self._model._without_ignored_rows())

    def run_with(self, n_jobs: int | None, verbose: int) -> Self:
        """With other workers, if they are given, and with or without progress."""
        model, n_jobs = self._model, n_jobs or self._model.n_jobs
        is_same = (n_jobs, verbose) == (model.n_jobs, model.verbose)
        return self if is_same else type(self)(model._variant(n_jobs=n_jobs, verbose=verbose))

    def permuted_surfaces(self, orders: Iterator[Array], reselect: bool) -> Iterator[Array]:
        """Yield (n_places, n_orders, n_surfaces), where place i gets row ``order[i]``."""
        model = self._model
        if not reselect and (request := model._surface_request()) is not None:
            return with_shared_weights(model._engine(), request, self.bandwidth, orders)
        moved = (type(self)(model._with_coords_of(np.argsort(order))) for order in orders)
        return (trial.refitted_surfaces(reselect)[:, None] for trial in moved)

    def refitted_surfaces(self, reselect_bandwidth: bool) -> Array:
        trial = self._model._variant()
        if reselect_bandwidth:
            trial = trial._variant(bandwidth="auto", _copies=None)
            trial.bandwidth_ = trial._chooser.choose()
        if (request := trial._surface_request()) is not None:
            return next(iter(trial._map(request).values())).reshape(len(self), -1)
        trial._calibrate()
        return trial._surfaces().to_numpy()


class CoefficientView(ModelView):
    """A model with local coefficients. With several classes, each term has several."""

    estimator_type: ClassVar[type] = BaseCoefficientModel

    @property
    def target(self) -> Array:
        return self._model._y

    @property
    def term_names(self) -> list[str]:
        return self._model._term_names

    @property
    def coefficient_names(self) -> list[str]:
        return self._model._coefficient_names()

    def chosen(self, terms: Data) -> list[str]:
        """Coefficients by name. A column's name stands for all its levels, and all classes."""
        names, own = self.coefficient_names, self.term_names
        if terms is None:
            return names
        found = []
        for term in [terms] if isinstance(terms, str) else terms:
            meant = [term] if term in own else self.schema.features_of(term)
            matches = [name for name, kind in zip(names, cycle(own)) if kind in meant]
            if not (matches := [term] if term in names else matches):
                raise ValueError(f"terms must be among {names}; got {terms}.")
            found += matches
        if not found:
            raise ValueError(f"terms must be among {names}; got {terms}.")
        return found

    @property
    def untestable(self) -> Array:
        """Which terms not even the global model identifies."""
        return self._model._untestable

    @property
    def has_errors(self) -> bool:
        return hasattr(self._model, "coef_se_")

    def terms(self) -> Array:
        """The features, after a column of ones if there is an intercept."""
        return self._model._join_terms(np.ones(len(self)), self.features)

    def collinearity(self) -> Arrays:
        """Each training window's ``corr``, ``vif``, ``vdp`` and ``condition_number``."""
        X, weight = self.features, self.weight[:, None]
        z = Design.of(X, True, self.weight).standardise(X) * np.sqrt(weight)
        rows = {"z": z, "raw": self.terms() * weight}
        return self._model._map(Request(measure_collinearity, rows, label="Collinearity"))

    def coefficient_table(self) -> pd.DataFrame:
        """The ``coef_``, ``se_`` and ``t_`` columns at the training rows, which cost no pass."""
        return pd.DataFrame(self._model._coefficient_columns(self._model._kept_coefficients()))

    def pvalues(
        self,
        correction: str | None,
        errors: str = "auto",
        at: Array | None = None,
        table: pd.DataFrame | None = None,
    ) -> Array:
        """At the training rows, or at coordinates like `coords`; ``table`` spares a pass there."""
        model = self._model
        with one_warning():
            if at is None:
                return local_pvalues(model, model._kept_coefficients(), correction, errors, None)
            columns = model._columns(at) if table is None else table
            estimates = CoefficientColumns(columns, self.coefficient_names).estimates()
            return local_pvalues(model, estimates, correction, errors, at)

    @property
    def is_continuous(self) -> bool:
        return isinstance(self._model, BaseGWRegressor)

    @property
    def is_kriged(self) -> bool:
        return isinstance(self._model, BaseKriged)

    def correlated_errors(self) -> CorrelatedErrors:
        return self._model._correlated

    def residuals(self) -> Array:
        """(n_rows, n_outputs), scaled to have about one variance."""
        return self._model._pearson_residuals()

    def with_target(self, y: Array) -> Self:
        return type(self)(self._model._variant(_y=y))

    def predictor_without_variation(self, term: int) -> Array:
        return self._model._predictor_without_variation(term)

    def redrawn(self, predictor: Array, rng: np.random.RandomState) -> Self:
        """With a random target about (n_rows, n_outputs) linear predictors."""
        return type(self)(self._model._redrawn(predictor, rng))

    def surface_map(self, term: int) -> Callable[[Array], Array] | None:
        return self._model._surface_map(term)


class SmootherView(CoefficientView):
    """A regression whose fitted values are linear in the target."""

    estimator_type: ClassVar[type] = BaseLinearSmoother

    @property
    def precision(self) -> Array:
        return self._model._precision

    @property
    def residual_df(self) -> float:
        return self._model._edf

    @property
    def fits_exactly(self) -> bool:
        rss = self.precision @ np.square(self.target - self._model.fitted_values_)
        return np.isnan(self._model.sigma2_) or rss <= self._model._problem.criteria.least_rss

    def smoother(self, term: int | None = None) -> LinearOperator | None:
        """The map from y to the fitted values or a term's coefficients, if the tests may use it."""
        return self._model._smoother(term)

    def hat_matrix(self) -> Any:
        return self._model._hat_matrix()

    def global_fit(self) -> tuple[Array, int]:
        """The global model's fitted values and rank."""
        estimates = self._model._global_estimates()
        return estimates["prediction"], int(estimates["rank"][0])


def is_gw(estimator: Any) -> bool:
    return isinstance(estimator, BaseGW)


def probe(fit: Callable[[Data], Any]) -> ModelView:
    """The GW step with its rows; ``fit`` must fit it with the bandwidth that it is given."""
    receiver = RowsOnly("auto")
    try:
        with held_warnings():
            fit(receiver)
    except Exception:
        # Whatever follows the step finds it unfitted, and is not needed.
        if receiver.model is None:
            raise
    if receiver.model is None:
        raise TypeError("The GW step was never fitted. Its fit must call that of its base class.")
    return ModelView(receiver.model)


def _unwrap(estimator: Any, names: list[str] | None = None) -> BaseGW | None:
    """``names`` are those of the columns that reach the estimator, where they are known."""
    if isinstance(estimator, BaseGW):
        return estimator._named(names)
    if isinstance(estimator, Pipeline):
        for position, (_, step) in reversed(list(enumerate(estimator.steps))):
            own = output_names(estimator[:position], names) if position else names
            if (model := _unwrap(step, own)) is not None:
                earlier = _unwrap(estimator[:position]) if position else None
                return model if earlier is None else model._dated_like(earlier)
        return None
    inner = [getattr(estimator, name, None) for name in ("best_estimator_", "regressor_")]
    inner += [step for _, step, *_ in getattr(estimator, "transformers_", [])]
    inner += [step for _, step in getattr(estimator, "transformer_list", [])]
    models = (_unwrap(part) for part in reversed(inner) if part is not None)
    return next((model for model in models if model is not None), None)
