"""A model's predictions for a block of raster cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from .._inputs.places import degree_axes, is_north_first
from .._typing import Array
from .._views import routing
from .._views.columns import InputColumns
from .._views.models import ModelView
from ._layers import decoded

_CELLS_AT_ONCE = 250_000


@dataclass(frozen=True)
class CellPredictor:
    fitted: Any
    model: ModelView
    columns: InputColumns
    # The layers' names, how each is encoded, and their CRS in well-known text.
    names: list[str]
    encodings: list[dict[str, Any]]
    crs: str | None
    confidence: float | None
    probabilities: bool

    @property
    def labels(self) -> dict[str, str]:
        """What each code stands for, where the classes are no numbers."""
        is_coded = is_classifier(self.fitted) and self.fitted.classes_.dtype.kind not in "biuf"
        return {str(k): str(c) for k, c in enumerate(self.fitted.classes_)} if is_coded else {}

    @property
    def outputs(self) -> list[str]:
        names = ["prediction"] + ["lower", "upper"] * (self.confidence is not None)
        return names + [f"proba_{c}" for c in (self.fitted.classes_ if self.probabilities else [])]

    def __call__(self, y: Array, x: Array, *blocks: Array) -> Array:
        """(n_outputs, n_rows, n_columns), which is NaN where any layer has no data."""
        result = np.full((len(self.outputs), len(y), len(x)), np.nan)
        step = max(_CELLS_AT_ONCE // len(x), 1)
        for rows in (slice(first, first + step) for first in range(0, len(y), step)):
            pairs = zip(blocks, self.encodings, strict=True)
            values = np.array([decoded(block[rows], encoding) for block, encoding in pairs])
            row, column = np.nonzero(np.isfinite(values).all(axis=0))
            xy = self._places(x[column], y[rows][row])
            row, column, xy = (each[np.isfinite(xy).all(axis=1)] for each in (row, column, xy))
            if len(xy):
                layers = dict(zip(self.names, values[:, row, column], strict=True))
                result[:, rows][:, row, column] = self._predict(layers, xy).T
        return result

    @property
    def model_crs(self) -> str | None:
        system = self.model.schema.system
        is_named = degree_axes(system.names) is not None
        in_degrees = system.on_sphere or (is_named and np.abs(self.model.coords[0]).max() <= 360)
        return system.crs or ("EPSG:4326" if in_degrees else None)

    def _places(self, x: Array, y: Array) -> Array:
        """In the model's CRS and order of axes."""
        system = self.model.schema.system
        if (target := self.model_crs) and self.crs is not None:
            from pyproj import Transformer

            x, y = Transformer.from_crs(self.crs, target, always_xy=True).transform(x, y)
        return np.column_stack([y, x] if is_north_first(system.names) else [x, y]).astype(float)

    def _predict(self, layers: dict[str, Array], xy: Array) -> Array:
        columns, schema = self.columns, self.model.schema
        layers = layers | {columns.names[j]: xy[:, k] for k, j in enumerate(columns.coords)}
        X = pd.DataFrame({name: layers[name] for name in columns.names}, range(len(xy)))
        X = X if columns.is_named else X.to_numpy()
        coords = pd.DataFrame(xy, columns=schema.system.names)
        metadata = {} if columns.coords else {"coords": coords}
        if not columns.offsets and schema.offset_name in layers.keys() - set(columns.names):
            metadata[str(schema.offset_name)] = layers[str(schema.offset_name)]
        if self.probabilities:
            chances = np.asarray(routing.call(self.fitted, "predict_proba", X, metadata=metadata))
            best = self.fitted.classes_[chances.argmax(axis=1)]
            return np.column_stack([self._coded(best), chances])
        predicted = np.asarray(routing.call(self.fitted, "predict", X, metadata=metadata))
        parts = [self._coded(predicted)]
        if self.confidence is not None:
            parts.append(routing.interval(self.fitted, X, self.confidence, metadata))
        return np.column_stack(parts)

    def _coded(self, predicted: Array) -> Array:
        return np.searchsorted(self.fitted.classes_, predicted) if self.labels else predicted
