"""The one interface through which diagnostics, plots and model selection see a GW model."""

from collections.abc import Iterator
from itertools import chain, cycle, islice
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator
from sklearn.utils.validation import check_is_fitted

from .._engine.engine import Request
from .._engine.run.resources import BATCH_FLOATS
from .._estimator.base import BaseGW
from .._estimator.coefficients import BaseCoefficientModel
from .._estimator.correlated import CorrelatedErrors
from .._estimator.kriged import BaseKriged
from .._estimator.significance import local_pvalues
from .._estimator.tables import estimates_in
from .._inputs.index import restore_index
from .._inputs.schema import Schema
from .._inputs.times import as_times
from .._solvers.akaike import akaike_limits
from .._solvers.collinearity import measure_collinearity
from .._solvers.design import Design
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.permutations import with_shared_weights
from .._typing import Array, Arrays, Data
from .._warnings import one_warning
from ..regression._base import BaseGWRegressor
from ..regression._gwr import BaseLinearSmoother
from .neighbourhoods import Neighbourhoods
from .steps import unwrap


class ModelView:
    """Any GW model that holds its rows. A probed one has no fit yet."""

    kind: ClassVar[type] = BaseGW
    needs = "a fitted GW estimator"

    def __init__(self, model: Any) -> None:
        self.estimator, self.name = model, type(model).__name__
        self.schema: Schema = model._schema
        self.features, self.coords, self.weight = model._X, model._coords, model._sample_weight
        self.is_in_degrees = self.schema.system.on_sphere
        # Whether the last coordinate is time.
        self.has_time = self.schema.system.space is not None
        self.search_scores, self.chosen_by = model._search_scores, model._chosen_by

    @classmethod
    def of(cls, fitted: Any, tool: str, needs: str = "", kind: type = object) -> Self:
        """The estimator itself, or the last GW step in a search, Pipeline or other wrapper."""
        model = unwrap(fitted)
        if not (isinstance(model, cls.kind) and isinstance(model, kind)):
            name = type(model or fitted).__name__
            raise TypeError(f"{tool} needs {needs or cls.needs}; got {name}.")
        check_is_fitted(model)
        return cast(Self, view_of(model))

    def __len__(self) -> int:
        return len(self.features)

    @property
    def index(self) -> pd.Index | None:
        return restore_index(self.estimator._stored_index)

    def read_times(self, times: Data) -> Array:
        """Numbers, dates or the text of dates, in the units of the last coordinate."""
        (numbers, are_dates), is_dated = as_times(times), self.schema.system.is_dated
        if are_dates != is_dated:
            raise ValueError(f"Times must be {'dates' if is_dated else 'numbers'}, as in fit.")
        return numbers

    # The windows.

    @property
    def neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.estimator._engine().quiet(), self.schema.system)

    def window_at(self, at: Array) -> Array:
        """The training rows' kernel weights around one place."""
        return self.neighbourhoods.weights(self.estimator._window_bandwidth(), at).toarray()[0]

    def ladder(self, ratio: float, fewest_neighbours: int) -> dict[float, list[float]]:
        """Bandwidths up to the global model, each with some closer ones around it."""
        span, resolve = self.neighbourhoods.bandwidths(fewest_neighbours), self.estimator._resolve
        closer: dict[float, list[float]] = {resolve(b): [] for b in [*span.ladder(ratio), np.inf]}
        for rung in [b for b in closer if span.low < b < np.inf]:
            around = {resolve(span.snap(rung * ratio**k)) for k in (-0.5, -0.25, 0.25, 0.5)}
            closer[rung] = sorted(around - set(closer))
        return closer

    def score_bandwidths(self, bandwidths: Data) -> list[tuple[Data, float]]:
        """The criterion at given bandwidths, or for None at those that the search compares."""
        return self.estimator._chooser.scores(bandwidths)

    def bandwidth_limits(self, confidence: float) -> dict[str, tuple[float, float, float]]:
        """Each bandwidth, and the limits of its Akaike weights, by the term that has it."""
        model = self.estimator
        found, given = {}, np.array(model._params.bandwidth, dtype=object).ravel()
        scores = model._chooser.scores_by_term("aicc").items()
        for (term, (bandwidth, objective)), own in zip(scores, cycle(given)):
            limits = [*akaike_limits(model._engine(), objective, bandwidth, confidence)]
            # A search may have used another criterion, a sample, or all terms at once.
            limits += [bandwidth] * isinstance(own, str)
            found[term or "all terms"] = bandwidth, min(limits), max(limits)
        return found

    # The results.

    def left_out_losses(self) -> Array:
        return self.estimator._left_out_losses()

    def left_out_errors(self) -> Array:
        """For a regressor: each row's held-out error on a common scale; NaN where it has none."""
        return self.estimator._calibration

    def losses_of(self, y: Array, prediction: Array) -> Array:
        """For a regressor: each row's share of what it minimises."""
        return self.estimator._losses_of(y, prediction)

    def table(self, at: Array | None = None) -> pd.DataFrame:
        """The local results, at the training rows or at coordinates like ``coords``."""
        with one_warning():
            return pd.DataFrame(self.estimator._columns(at))

    def surfaces(self) -> pd.DataFrame:
        """What may vary: a column for each coefficient, statistic or eigenvalue."""
        return self.estimator._surfaces()

    # Trial fits, which leave the model as it is.

    def without_ignored_rows(self) -> Self:
        return type(self)(self.estimator._without_ignored_rows())

    def run_with(self, n_jobs: int | None, verbose: int) -> Self:
        """With other workers, if they are given, and with or without progress."""
        model, n_jobs = self.estimator, n_jobs or self.estimator.n_jobs
        is_same = (n_jobs, verbose) == (model.n_jobs, model.verbose)
        return self if is_same else type(self)(model._variant(n_jobs=n_jobs, verbose=verbose))

    def permuted_surfaces(self, orders: Iterator[Array], reselect: bool) -> Iterator[Array]:
        """Yield (n_places, n_orders, n_surfaces), where place i gets row ``order[i]``."""
        model = self.estimator
        if not reselect and (request := model._surface_request()) is not None:
            name, bandwidth = model._surface_name, model._window_bandwidth()
            return with_shared_weights(model._engine(), request, name, bandwidth, orders)
        moved = (model._with_coords_of(np.argsort(order)) for order in orders)
        return (_refitted_surfaces(trial, reselect)[:, None] for trial in moved)


class CoefficientView(ModelView):
    """A model with local coefficients. With several classes, each term has several."""

    kind: ClassVar[type] = BaseCoefficientModel
    needs = "a fitted GW model with coefficients"

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.target, self.has_errors = model._y, hasattr(model, "coef_se_")
        self.term_names, self.coefficient_names = model._term_names, model._coefficient_names()
        self.is_continuous = isinstance(model, BaseGWRegressor)
        self.is_kriged = isinstance(model, BaseKriged)

    def chosen(self, terms: Data) -> list[str]:
        """Coefficients by name. A column's name stands for all its levels, and all classes."""
        names, own, found = self.coefficient_names, self.term_names, []
        for term in names if terms is None else [terms] if isinstance(terms, str) else terms:
            meant = [term] if term in own else self.schema.features_of(term)
            matches = [name for name, kind in zip(names, cycle(own)) if kind in meant]
            found.append([term] if term in names else matches)
        if not (found and all(found)):
            raise ValueError(f"terms must be among {names}; got {terms}.")
        return list(chain(*found))

    @property
    def untestable(self) -> Array:
        """Which terms not even the global model identifies."""
        return self.estimator._untestable

    def collinearity(self) -> Arrays:
        """Each training window's ``corr``, ``vif``, ``vdp`` and ``condition_number``."""
        X, weight = self.features, self.weight[:, None]
        z = Design.of(X, True, self.weight).standardise(X) * np.sqrt(weight)
        rows = {"z": z, "raw": self.estimator._terms() * weight}
        return self.estimator._map(Request(measure_collinearity, rows, label="Collinearity"))

    def coefficient_table(self) -> pd.DataFrame:
        """The ``coef_``, ``se_`` and ``t_`` columns at the training rows, which cost no pass."""
        model = self.estimator
        return pd.DataFrame(model._coefficient_columns(model._kept_coefficients()))

    def pvalues(
        self, correction: str | None, errors: str, at: Array | None, table: Any = None
    ) -> Array:
        """At the training rows, or at other coordinates, whose ``table`` spares a pass."""
        with one_warning():
            if table is None:
                table = self.coefficient_table() if at is None else self.table(at)
            estimates = estimates_in(table, self.coefficient_names)
            return local_pvalues(self.estimator, estimates, correction, errors, at)

    def correlated_errors(self) -> CorrelatedErrors:
        return self.estimator._correlated

    def residuals(self) -> Array:
        """(n_rows, n_outputs), scaled to have about one variance."""
        return self.estimator._pearson_residuals()

    def surfaces_of(self, y: Array, reselect: bool) -> Array:
        """Had the target been another."""
        return _refitted_surfaces(self.estimator._variant(_y=y), reselect)

    def surfaces_without_variation(
        self, n_draws: int, reselect: bool, rng: np.random.RandomState, term: int
    ) -> Iterator[Array]:
        """Yield a term's (n_places, n_draws, n_outputs), for targets on which it is constant."""
        model, predictor = self.estimator, self._predictor_without_variation(term)
        trials = (model._redrawn(predictor, rng) for _ in range(n_draws))
        if reselect or (surface_map := model._solver.surface_map(term)) is None:
            for trial in trials:
                yield _refitted_surfaces(trial, reselect)[:, None, term :: len(self.term_names)]
        else:
            while batch := [trial._y for trial in islice(trials, BATCH_FLOATS // len(self) or 1)]:
                yield surface_map(np.transpose(batch))[:, :, None]

    def _predictor_without_variation(self, term: int) -> Array:
        """The linear predictors, had one term been held constant and the others made up for it."""
        model, terms = self.estimator, self.estimator._terms()
        coef = model._kept_coefficients()["coef"].reshape(len(terms), -1, terms.shape[1])
        own, others = terms[:, term], np.delete(terms, term, axis=1)
        if others.shape[1]:
            design = Design.of(others, False, model._precision)
            problem = LeastSquares(design, others, own, model._precision)
            own = own - model._map(problem.predict())["prediction"]
        weight = model._precision * np.square(own)
        level = weight @ coef[:, :, term] / (weight.sum() or 1.0)
        return np.einsum("nkp,np->nk", coef, terms) - own[:, None] * (coef[:, :, term] - level)


class SmootherView(CoefficientView):
    """A regression whose fitted values are linear in the target."""

    kind: ClassVar[type] = BaseLinearSmoother

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.precision, self.residual_df = model._precision, model._edf

    @property
    def fits_exactly(self) -> bool:
        model = self.estimator
        rss = self.precision @ np.square(self.target - model.fitted_values_)
        return np.isnan(model.sigma2_) or rss <= model._problem.criteria.least_rss

    def smoother(self, term: int | None = None) -> LinearOperator | None:
        """The map from y to the fitted values or a term's coefficients, if the tests may use it."""
        return self.estimator._solver.smoother(term)

    def hat_matrix(self) -> Any:
        return self.estimator._solver.hat_matrix()

    def global_fit(self) -> tuple[Array, int]:
        """The global model's fitted values and rank."""
        estimates = self.estimator._global_estimates()
        return estimates["prediction"], int(estimates["rank"][0])


def view_of(model: Any) -> ModelView:
    """The fullest view that a fitted model has."""
    views = SmootherView, CoefficientView, ModelView
    return next(view for view in views if isinstance(model, view.kind))(model)


def _refitted_surfaces(trial: Any, reselect_bandwidth: bool) -> Array:
    if reselect_bandwidth:
        trial = trial._variant(bandwidth="auto", _copies=None)
        trial.bandwidth_ = trial._chooser.choose()
    if (request := trial._surface_request()) is not None:
        return trial._map(request)[trial._surface_name].reshape(len(trial._X), -1)
    trial._calibrate()
    return trial._surfaces().to_numpy()
