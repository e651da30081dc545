"""`SharedFit` for least squares."""

from typing import Any

import numpy as np
import pandas as pd

from ..._solvers.linear.criteria import MEASURES, GaussianCriteria
from ..._solvers.linear.least_squares import LeastSquares
from ..._typing import Array, Arrays
from .shared import SharedFit, Total


class SharedLeastSquares(SharedFit):
    def _fit_globally(self, total: Total, sample: Array) -> None:
        self.coef = self.covariance @ self.moments[:-1, -1:]
        self.global_coef = self.common["_design"].to_user @ self.coef[:, 0]

    def model_of(self, rows: Array, **changes: Any) -> Any:
        model = super().model_of(rows, **changes)
        precision = model._sample_weight * (self.n_rows / self.total_weight)
        problem = LeastSquares(model._design, model._X, model._y, precision)
        problem = problem.correcting(self.coef, self.covariance)
        return model._variant(_precision=precision, _problem=problem)

    def _sums(self, model: Any, count: int) -> Arrays:
        precision = model._precision[:count]
        return {
            "rss": precision @ np.square(model._y - model.fitted_values_)[:count],
            "global_rss": np.square(model._problem.z[:count, -1]).sum(),
            "edf": model._residual_scale[:count].sum(),
            "log_weight": np.log(precision).sum(),
        }

    def _keep(self, sums: Arrays) -> dict[str, float]:
        n, rank, edf = self.n_rows, self.rank, sums["edf"].sum()
        least_rss = 1e-26 * self.moments[-1, -1] + 1e-290
        criteria = GaussianCriteria(n, sums["log_weight"].sum(), least_rss)

        def measures(rss: float, edf: float, trace: float) -> dict[str, float]:
            r2 = 1 - rss / (n * self.target_variance) if self.target_variance else 1.0
            fit = criteria.measures(rss, n, edf, trace)
            return {"R2": r2, "Residual sum of squares": rss} | fit

        local = measures(sums["rss"].sum(), edf, self.trace)
        overall = measures(sums["global_rss"].sum(), n - rank, rank)
        self.measures = pd.DataFrame({"global": overall, "local": local})
        self.common["_of_all_parts"] = {"Error variance": local["Error variance"], "edf": edf}
        return {attribute: float(local[name]) for attribute, name in MEASURES.items()}
