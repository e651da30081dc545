"""What every estimator shares: the parameters, the course of a fit, and the result tables."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._engine.engine import Engine, Request
from .._engine.run.resources import single_threaded_blas
from .._engine.search import Objective, total_loss
from .._engine.space.kernels import KERNELS
from .._engine.space.metrics import METRICS
from .._inputs.index import restore_index
from .._inputs.parameters import would_lose
from .._inputs.schema import Given, Roles, Rows, Schema
from .._sklearn_compat import column_dropping_caller
from .._typing import Array, Arrays, Data, KernelLike, MetricLike
from .._warnings import held_warnings, one_warning, warn
from .bandwidth import BandwidthChoice, RowsOnly
from .declaration import forget_transients, parameter, parameters
from .state import fitting
from .summary import Summary, format_number, reference_facts
from .tables import result_table
from .time_scale import best_time_scale
from .training import TrainingRows

_COLUMN_ROLES = ("coord_columns", "exposure_column", "offset_column")


@parameters
class BaseGW(TrainingRows):
    """A subclass says what is fitted in a window: `_objective`, `_calibrate` and `_columns`."""

    bandwidth: float | str = parameter("auto", Real, {"auto"})
    adaptive: bool = parameter(True, "boolean")
    kernel: KernelLike = parameter("bisquare", set(KERNELS), callable)
    metric: MetricLike = parameter("auto", {"auto", *METRICS}, callable)
    metric_params: dict[str, Any] | None = parameter(None, dict, None)
    criterion: str = parameter("aicc", {"cv", "place_cv"})
    coord_columns: Data = parameter(None, "array-like", str, Integral, None)
    n_jobs: int | None = parameter(None, Integral, None)
    verbose: int = parameter(0, "verbose")

    _chooser_type: ClassVar[type] = BandwidthChoice

    # Whether the model knows that rows at one place are alike, so that they cannot fool it.
    _models_repeats: ClassVar[bool] = False

    # Whether its local results rest on something that is learnt from every row.
    _pools_rows: ClassVar[bool] = False
    # The name under which its `_surface_request` gives the `_surfaces`.
    _surface_name: ClassVar[str] = "coef"

    __metadata_request__fit = {"coords": True}
    __metadata_request__predict = {"coords": True}
    __metadata_request__predict_proba = {"coords": True}
    __metadata_request__predict_log_proba = {"coords": True}
    __metadata_request__decision_function = {"coords": True}
    __metadata_request__transform = {"coords": True}
    __metadata_request__inverse_transform = {"coords": True}
    __metadata_request__score = {"coords": True}

    def fit(self, X: Data, y: Data = None, coords: Data = None, sample_weight: Data = None) -> Self:
        """Choose the bandwidth if it is "auto", and fit a local model at every row.

        Parameters
        ----------
        {fit_parameters}

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit(Given(X, coords, y, sample_weight))

    def local_results(self, coords: Data = None) -> pd.DataFrame:
        """Tabulate the local results, at the training rows or at any other places.

        Parameters
        ----------
        {places_parameter}

        {place_results}
        """
        return self._tabulate(coords, self._columns)

    def _tabulate(
        self, coords: Data, columns: Callable[[Array | None], dict[str, Any]]
    ) -> pd.DataFrame:
        check_is_fitted(self)
        with one_warning():
            if coords is None:
                geometry = self._schema.system.geometry(self._coords)
                return result_table(columns(None), restore_index(self._stored_index), geometry)
            places = self._schema.read_places(coords)
            return result_table(columns(places.coords), places.index, places.geometry)

    def summary(self) -> Summary:
        """Report the fit, with the global model beside the local one.

        Returns
        -------
        summary : object
            Prints as text, and shows as HTML in a notebook. Its ``tables`` are DataFrames.
        """
        check_is_fitted(self)
        kernel, metric = self._params.kernel, self._metric
        facts = {
            "Rows": f"{self._sites.n_counted:,}",
            "Kernel": getattr(kernel, "__name__", str(kernel)),
            "Distance": getattr(metric, "__name__", str(metric)),
            "Bandwidth": self._chooser.describe(self.bandwidth_),
        }
        if self._search_scores:
            facts["Chosen by"] = "forecast error" if self._is_past_only else self._chosen_by
        if self._metric == "spacetime":
            unit = "day" if self._schema.system.is_dated else "unit of time"
            facts["Time scale"] = f"{format_number(self.time_scale_)} for each {unit}"
        facts |= reference_facts(self._schema.references)
        summary = Summary(type(self).__name__, facts)
        with one_warning():
            model = self._without_ignored_rows()
            model._chooser.add_to_summary(summary)
            model._add_to_summary(summary)
        return summary

    def _fit(self, given: Given) -> Self:
        with one_warning(), single_threaded_blas(), fitting(self):
            self._hold(*Schema.learn(self, self._roles(), given))
            self._search_scores: dict[float, float] = {}
            if self._metric == "spacetime":
                self._settle_time()
            if isinstance(self.bandwidth, RowsOnly):
                self.bandwidth.model = self._variant(bandwidth="auto", _progress=None)
                return self
            self.bandwidth_ = self._chooser.choose()
            self._calibrate()
        return self

    def __sklearn_clone__(self) -> Self:
        # This selector fits on workers, where nothing shows who is calling; but it clones first.
        if column_dropping_caller() == "SequentialFeatureSelector":
            claims = [n for n, v in vars(self).items() if n in _COLUMN_ROLES and v is not None]
            if claims:
                raise would_lose("SequentialFeatureSelector", claims)
        return super().__sklearn_clone__()

    def _read(self, given: Given) -> Rows:
        check_is_fitted(self)
        return self._schema.read(self, given)

    # What a model says of itself.

    def _objective(self) -> Objective:
        """The criterion as a function of the bandwidth."""
        raise NotImplementedError

    def _loss_objective(
        self, request: Request, fewest_neighbours: int, **options: Any
    ) -> Objective:
        """The total of the ``loss`` that a pass gives each training row."""
        terms = self._search_engine().searcher(request)
        return Objective(terms, total_loss(len(self._X)), fewest_neighbours, **options)

    def _rough_objective(self) -> Objective:
        """One that is good enough to compare time scales by."""
        return self._objective()

    def _columns(self, at: Array | None) -> dict[str, Any]:
        """The columns of `local_results`, at some coordinates or at the training rows."""
        raise NotImplementedError

    def _add_to_summary(self, summary: Summary) -> None:
        raise NotImplementedError

    def _surfaces(self) -> pd.DataFrame:
        """What the Monte Carlo test examines: a column for each quantity, a row for each place."""
        raise TypeError(
            f"{type(self).__name__} has no local coefficients, statistics or eigenvalues to test. "
            "Compare it with a global model instead, with compare_models."
        )

    def _surface_request(self) -> Request | None:
        """A single pass on row arrays alone, if there is one, that gives the `_surfaces`."""
        return None

    def _roles(self) -> Roles:
        has_target = self.__sklearn_tags__().target_tags.required
        target = "labels" if is_classifier(self) else "numbers" if has_target else None
        params = self._params
        return Roles(params.metric, params.coord_columns, target, self._metric_params())

    # The bandwidth.

    @property
    def _chooser(self) -> Any:
        return self._chooser_type(self)

    def _settle_time(self) -> None:
        if self._is_past_only and self._pools_rows:
            warn(
                f"The windows of {type(self).__name__} hold no later row, but it also learns "
                "from all rows at once, so later ones have some effect. For a strict forecast, fit "
                "it on earlier rows only, or use GTWRRegressor."
            )
        if self._metric_params().get("time_scale", "auto") == "auto":
            choice, given = BandwidthChoice(self), self._params.bandwidth
            bandwidth = choice.to_basis(self._resolve(given)) if isinstance(given, Real) else None
            with held_warnings():
                self.time_scale_ = best_time_scale(choice.basis, bandwidth)
            forget_transients(self)

    def _left_out_losses(self) -> Array:
        """Each training row's part of the leave-one-out score, at ``bandwidth_``."""
        criterion = "place_cv" if self._params.criterion == "place_cv" else "cv"
        objective = self._variant(criterion=criterion)._objective()
        loss = objective.terms([self._window_bandwidth()], None)[0]["loss"]
        return loss if loss.ndim == 1 else loss[:, loss.sum(axis=0).argmin()]

    @property
    def _chosen_by(self) -> str:
        """The criterion of the search, which may have set the given one aside."""
        return getattr(self, "_searched_by", self._params.criterion)

    @property
    def _criterion(self) -> str:
        """The formula of the score. What "place_cv" leaves out is up to `_search_engine`."""
        is_left_out = self._params.criterion == "place_cv" or self._is_past_only
        return "cv" if is_left_out else self._params.criterion

    def _search_engine(self) -> Engine:
        by_place = self._params.criterion == "place_cv" or self._is_past_only
        return self._engine().without_own_place() if by_place else self._engine()

    def _map_left_out(self, request: Request) -> Arrays:
        """`_map` for a function that leaves each row out, which must also leave out its copies."""
        engine = self._engine().without_own_place() if self._judges_by_place else self._engine()
        return engine.map(request, self._window_bandwidth())

    def _map(self, request: Request) -> Arrays:
        return self._engine().map(request, self._window_bandwidth())

    def _window_bandwidth(self) -> float:
        """The one bandwidth that stands for the model in local diagnostics."""
        return self._chooser.standing
