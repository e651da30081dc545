"""Traces of products of the smoother, from its action on blocks of vectors."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.utils import check_random_state, check_scalar

from .._typing import Array, Data
from .._views.models import SmootherView

_EXACT_ROWS = 2000
_DEFAULT_PROBES = 100
_BLOCK_FLOATS = 1 << 22
_NEEDS = "a fitted GWRRegressor, MixedGWR or LocalLinearGWR (for others, see monte_carlo_test)"


class Probes:
    """Unit vectors, which give exact traces, or random signs, which give Hutchinson's estimate."""

    def __init__(self, n_rows: int, n_probes: int | None, random_state: Data) -> None:
        if n_probes is not None:
            check_scalar(n_probes, "n_probes", Integral, min_val=2)
        self.n_rows = n_rows
        self.exact = n_rows <= _EXACT_ROWS if n_probes is None else n_probes >= n_rows
        self.count = n_rows if self.exact else n_probes or _DEFAULT_PROBES
        self.rng = check_random_state(random_state)

    def traces(self, quadratic_forms: Callable[[Array], list[Array]]) -> tuple[Array, Array]:
        """Traces of matrices A and their errors, given a function from columns v to each v'Av."""
        n_blocks = min(-(-self.count * self.n_rows // _BLOCK_FLOATS), self.count)
        blocks = np.array_split(np.arange(self.count), n_blocks)
        forms = np.hstack([quadratic_forms(self._vectors(block)) for block in blocks])
        if self.exact:
            return forms.sum(axis=1), np.zeros(len(forms))
        return forms.mean(axis=1), forms.std(axis=1, ddof=1) / np.sqrt(self.count)

    def _vectors(self, block: Array) -> Array:
        if self.exact:
            return (np.arange(self.n_rows)[:, None] == block).astype(float)
        return self.rng.choice([-1.0, 1.0], (self.n_rows, len(block)))


class WeightedSmoother:
    """A fitted model on its rows of positive weight, scaled so that errors have one variance."""

    def __init__(self, fitted: Any, tool: str) -> None:
        self.whole = SmootherView.of(fitted, tool, _NEEDS)
        self.model = model = self.whole.without_ignored_rows()
        if (hat := model.smoother()) is None:
            raise TypeError(f"{tool} needs {_NEEDS}; got {model.name}.")
        if model.fits_exactly:
            raise ValueError("The model fits every row exactly, so there is nothing to test.")
        self.rows = np.flatnonzero(model.precision)
        root = np.sqrt(model.precision[self.rows])
        self.residual = root * (model.target - model.estimator.fitted_values_)[self.rows]
        entries, shape = (np.arange(len(root)), self.rows), (len(root), len(model))
        # Maps errors of variance 1 to the errors of y.
        self.unscale = aslinearoperator(sparse.csr_array((1 / root, entries), shape).T)
        scale = aslinearoperator(sparse.csr_array((root, entries), shape))
        self.hat: LinearOperator = scale @ hat @ self.unscale

    def residuals_of(self, vectors: Array) -> Array:
        return vectors - self.hat.matmat(vectors)

    def transposed_residuals_of(self, vectors: Array) -> Array:
        return vectors - self.hat.rmatmat(vectors)


def column_dots(a: Array, b: Array) -> Array:
    return np.einsum("nm,nm->m", a, b)
