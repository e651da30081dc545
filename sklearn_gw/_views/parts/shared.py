"""What every part must know of all the rows, and the ordinary model that it then makes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._engine.algebra.solve import invert
from ..._engine.bandwidths import typical_radius
from ..._engine.space.margins import Reach, spacing
from ..._estimator.offsets import offset_of
from ..._estimator.summary import Summary, reference_facts
from ..._inputs.categories import commonest_first
from ..._inputs.parameters import resolve_bandwidth
from ..._inputs.places import CoordinateSystem, Places
from ..._inputs.schema import Given, Rows
from ..._solvers.design import Design
from ..._typing import Array, Arrays, Data
from ..._warnings import held_warnings, some, warn

# Applies a function to each part's rows, and stacks the arrays that it returns, part by part.
Total = Callable[[Callable[[Array], Arrays]], Arrays]

# The summary's quartiles come from about so many rows.
_QUARTILE_ROWS = 100_000
_STAND_IN_ROWS = 500
# About how many numbers a fit holds for each row: for each coefficient, and beside those.
_FLOATS_PER_TERM, _FLOATS_PER_ROW = 8, 40


class SharedFit:
    """A row is a line of floats: the coordinates, the features, y, the weight and the offset.

    Where rows come with a count, those after it are the margin, which gets no results.
    """

    def __init__(self, sample: Any, columns: list[Any], levels: dict[str, pd.Series]) -> None:
        """``sample`` holds some rows, with every level and class. ``levels`` counts all rows'."""
        schema, self.columns = sample._schema, columns
        categories = {j: commonest_first(levels[schema.names[j]]) for j in schema.categories or {}}
        schema = replace(schema, categories=categories or None, ranges=None)
        schema = replace(schema, system=replace(schema.system, extent=None))
        some = sample._subset(np.arange(min(len(sample._X), _STAND_IN_ROWS)))
        quiet = {"n_jobs": None, "verbose": 0, "bandwidth_": np.inf}
        self.model = some._variant(_stored_schema=schema.stored(), _copies=None, **quiet)
        self.n_axes, self.is_dummy = sample._coords.shape[1], sample._design.is_dummy
        self.width = self.n_axes + sample._X.shape[1] + 3
        # What overrules a part's own estimates: attributes of its model.
        self.common: dict[str, Any] = {}

    def warn_of_degrees(self) -> None:
        model, system = self.model, self.model._schema.system
        if not system.on_sphere:
            CoordinateSystem.learn(Places(model._coords, names=system.names), system.metric)

    # Rows.

    def read(self, X: pd.DataFrame, y: Data = None, weight: Data = None) -> Array:
        model = self.model
        if not len(X):
            return np.zeros((0, self.width))
        rows = model._read(Given(X, None, y, weight))
        if not rows.weight.all():
            raise ValueError("fit_partitions needs weights above 0. Filter the other rows out.")
        name = model._schema.offset_name
        offset = np.zeros(len(X)) if name is None else offset_of(rows, name)
        target = np.zeros(len(X)) if y is None else self._target_of(rows)
        return np.column_stack([rows.places.coords, rows.features, target, rows.weight, offset])

    def _target_of(self, rows: Rows) -> Array:
        return rows.y

    def points(self, rows: Array) -> Array:
        return self.model._sites.metric.embed(np.ascontiguousarray(rows[:, : self.n_axes]))

    def model_of(self, rows: Array, **changes: Any) -> Any:
        coords, X, last = np.split(rows, [self.n_axes, -3], axis=1)
        arrays = {"_coords": coords, "_X": X}
        arrays |= dict(zip(("_y", "_sample_weight", "_offset"), last.T, strict=True))
        arrays = {name: np.ascontiguousarray(values) for name, values in arrays.items()}
        return self.model._variant(**arrays | self.common | changes)

    # What is learnt of all rows.

    def learn(self, total: Total, sample: Array) -> None:
        """The scaling and the global fit. Sets each part's size, box and spacing."""
        parts = total(self._ranges)
        self.sizes, self.boxes, self.spacings = parts["size"], parts["box"], parts["spacing"]
        weights = parts["weight"]
        self.n_rows, self.total_weight = int(self.sizes.sum()), weights.sum()
        low, high = parts["low"].min(axis=0), parts["high"].max(axis=0)
        mean = weights @ parts["mean"] / self.total_weight
        variance = weights @ (parts["variance"] + np.square(parts["mean"] - mean))
        mean = np.where(low == high, low, mean)
        spread = np.sqrt(variance / self.total_weight) * (low < high)
        self.target_variance = spread[-1] ** 2
        # Two rows have the features' means and spreads, and so their design.
        X = (mean + np.outer([-1, 1], spread))[:, :-1]
        design = Design.of(X, bool(self.model._params.fit_intercept))
        self.common["_design"] = design = replace(design, is_dummy=self.is_dummy)
        self.moments = total(self._moments)["moments"].sum(axis=0) * self.n_rows / self.total_weight
        grams = self.moments[None, :-1, :-1]
        inverse = invert(grams, anchored=design.anchored)
        self.common["_globally_identified"] = design.identified(inverse, grams)
        self.covariance, self.rank = inverse.matrix[0], inverse.rank[0]
        self._fit_globally(total, sample)
        # By these, rows to predict are warned of if they lie far outside.
        schema, ranges = self.model._schema, np.array([low[:-1], high[:-1]])
        extent = np.array([self.boxes[:, 0].min(axis=0), self.boxes[:, 1].max(axis=0)])
        schema = replace(schema, ranges=ranges, system=replace(schema.system, extent=extent))
        self.model = self.model._variant(_stored_schema=schema.stored())

    def _ranges(self, rows: Array) -> Arrays:
        values, weight, points = rows[:, self.n_axes : -2], rows[:, -2], self.points(rows)
        mean = np.average(values, axis=0, weights=weight)
        return {
            "size": np.array(len(rows)),
            "box": np.array([points.min(axis=0), points.max(axis=0)]),
            "spacing": np.array(spacing(points)),
            "weight": weight.sum(),
            "low": values.min(axis=0),
            "high": values.max(axis=0),
            "mean": mean,
            "variance": np.average(np.square(values - mean), axis=0, weights=weight),
        }

    def _moments(self, rows: Array) -> Arrays:
        x = self.common["_design"].standardise(rows[:, self.n_axes : -3])
        z = np.column_stack([x, rows[:, -3]]) * np.sqrt(rows[:, -2:-1])
        return {"moments": z.T @ z}

    def _fit_globally(self, total: Total, sample: Array) -> None:
        raise NotImplementedError

    # The bandwidth.

    @property
    def adaptive(self) -> bool:
        return bool(self.model._params.adaptive)

    def resolve(self, bandwidth: Data, n_rows: int) -> float:
        return resolve_bandwidth(bandwidth, self.adaptive, n_rows)

    def reach(self, bandwidth: float) -> Reach:
        kernel = self.model._engine().kernel
        return Reach(bandwidth, self.adaptive, max(kernel.support, kernel.adaptive_support))

    @property
    def bytes_per_row(self) -> float:
        n_coefficients = len(self.model._coefficient_names())
        return 8.0 * (_FLOATS_PER_TERM * n_coefficients + _FLOATS_PER_ROW)

    def widest_window(self, sample: Array, n_rows: int, bandwidth: float) -> float:
        """About how many rows the fullest window holds, from a sample of them."""
        reach = self.reach(bandwidth)
        if self.adaptive or bandwidth == np.inf:
            return min(bandwidth * reach.support**2, n_rows)
        counts = reach.counts(self.points(sample))
        return float((counts.max() - 1) * n_rows / len(sample))

    def radius_of(self, rows: Array, count: int) -> Arrays:
        """The typical distance to a row's ``count``-th neighbour."""
        sample = np.arange(len(rows))[:: len(rows) // 200 + 1]
        return {"radius": np.array(typical_radius(self.model_of(rows)._engine(), count, sample))}

    def search_whole(self, rows: Array) -> Arrays:
        """The ordinary search, for rows that are all in one part."""
        with held_warnings():
            return {"best": np.array(self.model_of(rows, bandwidth="auto")._chooser.choose())}

    @property
    def criterion(self) -> str:
        return str(self.model._params.criterion)

    @property
    def fewest_neighbours(self) -> int:
        return len(self.model._coefficient_names()) + 2

    def assess(self, bandwidths: Sequence[float], share: float, rows: Array, count: int) -> Arrays:
        """For a ``share`` of the places: sums of the criterion's terms, by bandwidth."""
        model = self.model_of(rows, criterion=self.criterion)
        # Sorted, so that the sample does not depend on the order in which a shuffle left the rows.
        order = np.lexsort(rows[:count].T)
        sample = np.random.default_rng(0).permutation(order)[: max(round(share * count), 1)]
        terms = model._objective().terms(bandwidths, sample)
        sums = {name: np.array([own[name].sum() for own in terms]) for name in ("loss", "leverage")}
        return sums | {"count": np.array(len(sample))}

    def scores(self, sums: Arrays, sample: Array) -> Array:
        """The criterion as the sample's model has it, which ranks bandwidths as all rows' would."""
        loss, leverage = (sums[n].sum(axis=0) / sums["count"].sum() for n in ("loss", "leverage"))
        if self.criterion == "bic":
            leverage = leverage * np.log(self.n_rows) / np.log(len(sample))
        score = self.model_of(sample, criterion=self.criterion)._objective().score
        pairs = zip(loss, leverage, strict=True)
        return np.array([score({"loss": a, "leverage": b}) for a, b in pairs])

    # The local fit.

    def fitted(self, rows: Array) -> Any:
        model = self.model_of(rows)
        with held_warnings():
            model._calibrate()
        return model

    def fit_sums(self, rows: Array, count: int) -> Arrays:
        model = self.fitted(rows)
        own = {name: values[:count] for name, values in model._kept_coefficients().items()}
        coef, is_open = own["coef"].reshape(count, -1), np.isnan(own["se"])
        is_open = is_open.reshape(count, -1, len(model._design)) & ~model._design.is_dummy
        is_open = model._split_terms(is_open & ~model._untestable)[1].any(axis=(1, 2))
        return self._sums(model, count) | {
            "trace": model.leverage_[:count].sum(),
            "deficient": np.count_nonzero(is_open & (own["rank"] < model._global_rank)),
            "extremes": np.array([coef.min(axis=0), coef.max(axis=0)]),
            "coef": coef[np.lexsort(coef.T)[:: self.n_rows // _QUARTILE_ROWS + 1]],
        }

    def _sums(self, model: Any, count: int) -> Arrays:
        raise NotImplementedError

    def keep(self, sums: Arrays) -> dict[str, float]:
        """Take in the parts' `fit_sums`, and return the fitted attributes."""
        self.trace, model = sums["trace"].sum(), self.model._variant(**self.common)
        self.quartiles = np.quantile(np.concatenate(sums["coef"]), [0, 0.25, 0.5, 0.75, 1], axis=0)
        self.quartiles[0] = sums["extremes"][:, 0].min(axis=0)
        self.quartiles[-1] = sums["extremes"][:, 1].max(axis=0)
        if model._untestable.any():
            model._warn_of_collinear_terms()
        if count := sums["deficient"].sum():
            warn(
                some(count, self.n_rows),
                " windows are rank-deficient, and keep a global slope; see the 'rank' column of "
                "local_results. Use a wider bandwidth, or drop constant or collinear features.",
            )
        return self._keep(sums)

    def _keep(self, sums: Arrays) -> dict[str, float]:
        """Sets `measures` too."""
        raise NotImplementedError

    def results(self, rows: Array, count: int) -> pd.DataFrame:
        """The margin must hold the windows of the rows that these windows hold."""
        model = self.fitted(rows)
        with held_warnings():
            table = pd.DataFrame(model._columns(None)).iloc[:count]
        share = (model.leverage_.sum() or 1.0) / (self.trace or 1.0)
        return table.assign(cooks_distance=table["cooks_distance"] * share)

    def predictions(self, rows: Array, queries: Array) -> pd.DataFrame:
        model = self.model_of(rows, _rank=np.array([self.rank]))
        coords, X, last = map(np.ascontiguousarray, np.split(queries, [self.n_axes, -3], axis=1))
        offset = np.exp(last[:, 2]) if model._schema.offset_name == "exposure" else last[:, 2]
        with held_warnings():
            query = Rows(X, Places(coords), None, last[:, 1], None, offset, None)
            return pd.DataFrame(self._predicted(model, query))

    def _predicted(self, model: Any, query: Rows) -> dict[str, Any]:
        return {"prediction": model._predict(query)}

    measures: pd.DataFrame
    global_coef: Array

    def summary(self, facts: dict[str, str]) -> Summary:
        model = self.model._variant(**self.common)
        facts = {
            "Rows": f"{self.n_rows:,}, in {len(self.sizes):,} part(s)",
            "Kernel": model._params.kernel,
            "Distance": model._metric,
            "Bandwidth": model._chooser.describe(model.bandwidth_),
        } | facts
        facts |= reference_facts(model._schema.references)
        columns = ["global", "min", "25%", "median", "75%", "max"]
        values = np.vstack([self.global_coef, self.quartiles]).T
        note = " (quartiles from a sample)" * (self.n_rows >= _QUARTILE_ROWS)
        coefficients = pd.DataFrame(values, model._coefficient_names(), columns)
        tables = {"Fit": self.measures.copy(), f"Coefficients{note}": coefficients}
        return Summary(type(model).__name__, facts, tables)
