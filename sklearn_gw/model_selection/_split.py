"""Cross-validation folds that are blocks of the map."""

from collections.abc import Iterator
from numbers import Integral, Real

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_random_state, check_scalar

from .._estimator.declaration import published_in
from .._inputs.parameters import resolve_columns
from .._inputs.places import CoordinateSystem, read_places
from .._inputs.tables import as_pandas
from .._inputs.vectors import require_aligned, require_length
from .._sklearn_compat import take
from .._typing import Array, Data, MetricLike
from .._views.neighbourhoods import compact_parts, distance_to_nearest, embedded
from .._warnings import held_warnings


@published_in("sklearn_gw.model_selection")
class SpatialKFold(BaseCrossValidator):
    """Folds made of spatial blocks, to measure prediction away from the training rows.

    Rows at one address always share a fold. Read more in :doc:`/model_choice`.

    Parameters
    ----------
    n_splits : int, default=5
        Number of folds.
    block_size : float, default=None
        The side of square blocks, which are dealt to the folds at random. By default each
        fold is one compact block, and all hold about as many rows.
    buffer : float, default=0.0
        Rows within this distance of a test row are left out of the training set.
    coord_columns : list of str or int, default=None
        The columns of X that hold the coordinates.
    coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame, default=None
        The coordinates, for tools that cannot pass them to `split`.
    metric : str, default="auto"
        A named metric. With "haversine", distances are in kilometres. "spacetime"
        ignores the last coordinate, so that a place keeps all its times in one fold.
    random_state : int, RandomState or None, default=0
        The seed for dealing the blocks.

    Examples
    --------
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.model_selection import SpatialKFold
    >>> georgia = load_georgia()
    >>> folds = SpatialKFold(3).split(georgia.data, coords=georgia.coords)
    >>> [len(test) for train, test in folds]
    [53, 53, 53]
    """

    __metadata_request__split = {"coords": True}

    def __init__(
        self,
        n_splits: int = 5,
        *,
        block_size: float | None = None,
        buffer: float = 0.0,
        coord_columns: Data = None,
        coords: Data = None,
        metric: str = "auto",
        random_state: Data = 0,
    ) -> None:
        self.n_splits = check_scalar(n_splits, "n_splits", Integral, min_val=2)
        if block_size is not None:
            check_scalar(block_size, "block_size", Real, min_val=0, include_boundaries="neither")
        self.block_size = block_size
        self.buffer = check_scalar(buffer, "buffer", Real, min_val=0)
        self.coord_columns = coord_columns
        self.coords = coords
        self.metric = metric
        self.random_state = random_state

    def get_n_splits(
        self, X: Data = None, y: Data = None, groups: Data = None, coords: Data = None
    ) -> int:
        """Return the number of folds."""
        return self.n_splits

    def split(
        self, X: Data, y: Data = None, groups: Data = None, coords: Data = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the positions of the training and the test rows of each fold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y, groups : object
            Ignored.
        coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame
            Where the rows are, unless the splitter has `coords` or `coord_columns`.

        Yields
        ------
        train, test : ndarray
            Row positions.
        """
        places, metric = self._read(X, coords)
        folds = self._assign(embedded(places, metric))
        for fold in range(self.n_splits):
            train, test = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
            if self.buffer:
                gaps = distance_to_nearest(places[test], places[train], metric)
                train = train[gaps > self.buffer]
            if not len(train):
                raise ValueError(f"buffer={self.buffer} leaves a fold no training row. Lower it.")
            yield train, test

    def _read(self, X: Data, coords: Data) -> tuple[Array, MetricLike]:
        if self.coord_columns is not None and (coords is not None or self.coords is not None):
            raise ValueError("The coordinates were given twice, as coords and as coord_columns.")
        if self.coord_columns is not None:
            X = as_pandas(X)
            names = list(X.columns) if hasattr(X, "columns") else None
            columns = resolve_columns(self.coord_columns, names, np.shape(X)[1], "coord_columns")
            coords = take(X if names else np.asarray(X), columns, axis=1)
        elif coords is None and (coords := self.coords) is None:
            raise ValueError(
                "SpatialKFold needs coordinates. Give it coords= or coord_columns=, or pass coords "
                "to split (scikit-learn does so with enable_metadata_routing=True)."
            )
        require_aligned(X=X, coords=coords)
        if callable(self.metric) or self.metric == "precomputed":
            raise ValueError("SpatialKFold cuts the map by coordinates, so needs a named metric.")
        with held_warnings():
            system, places = CoordinateSystem.learn(read_places(coords, self.metric), self.metric)
        require_length(places.coords, "coords", np.shape(X)[0])
        return system.in_space(places.coords), system.space or system.metric

    def _assign(self, points: Array) -> Array:
        if self.block_size is not None:
            points = np.floor((points - points.min(axis=0)) / self.block_size)
        units, unit_of_row = np.unique(points, axis=0, return_inverse=True)
        sizes = np.bincount(unit_of_row := unit_of_row.ravel())
        if len(units) < self.n_splits:
            raise ValueError(
                f"The rows lie in only {len(units)} distinct places or blocks, fewer than "
                f"n_splits={self.n_splits}. Lower n_splits or block_size."
            )
        if self.block_size is None:
            return compact_parts(units, sizes, self.n_splits)[unit_of_row]
        # In a random order, blocks form a line that is cut into parts of equal size.
        line = check_random_state(self.random_state).permutation(len(units))[:, None]
        return compact_parts(line, sizes, self.n_splits)[unit_of_row]
