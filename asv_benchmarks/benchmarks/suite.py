"""Time and peak memory of every estimator. The first size of each class is its smallest."""

import warnings

from sklearn_gw import BandwidthSearchCV
from sklearn_gw.diagnostics import f_tests, monte_carlo_test, moran_test

from .workloads import ESTIMATORS, LUCAS_ROWS, lucas, make, simulated, suited


class Estimators:
    params = ([1000, LUCAS_ROWS], list(ESTIMATORS))
    param_names = ("n_rows", "estimator")
    timeout = 1800

    def setup(self, n_rows: int, name: str) -> None:
        warnings.simplefilter("ignore")
        self.rows = suited(ESTIMATORS[name], lucas(n_rows))

    def time_fit(self, n_rows: int, name: str) -> None:
        make(name).fit(*self.rows)

    def peakmem_fit(self, n_rows: int, name: str) -> None:
        make(name).fit(*self.rows)

    def time_search(self, n_rows: int, name: str) -> None:
        make(name, bandwidth="auto").fit(*self.rows)


class Scale:
    params = ([1000, 100_000, 1_000_000], ["uniform", "clustered"])
    param_names = ("n_rows", "layout")
    timeout = 600

    def setup(self, n_rows: int, layout: str) -> None:
        self.rows = simulated(n_rows, layout=layout)

    def time_fit(self, n_rows: int, layout: str) -> None:
        make().fit(*self.rows)

    def peakmem_fit(self, n_rows: int, layout: str) -> None:
        make().fit(*self.rows)


class Tools:
    params = ([1000, LUCAS_ROWS],)
    param_names = ("n_rows",)
    timeout = 600

    def setup(self, n_rows: int) -> None:
        self.rows = lucas(n_rows)
        self.model = make().fit(*self.rows)

    def time_predict(self, n_rows: int) -> None:
        self.model.predict(self.rows.X, coords=self.rows.coords)

    def time_bandwidth_search_cv(self, n_rows: int) -> None:
        BandwidthSearchCV(make()).fit(self.rows.X, self.rows.y, coords=self.rows.coords)

    def peakmem_bandwidth_search_cv(self, n_rows: int) -> None:
        self.time_bandwidth_search_cv(n_rows)

    def time_f_tests(self, n_rows: int) -> None:
        f_tests(self.model)

    def time_moran_test(self, n_rows: int) -> None:
        moran_test(self.model)

    def time_monte_carlo_test(self, n_rows: int) -> None:
        monte_carlo_test(self.model, random_state=0)
