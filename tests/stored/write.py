"""Store every estimator, fitted, with its outputs: ``python -m tests.stored.write <name>``."""

import gzip
import pickle
import sys
from pathlib import Path

import pandas as pd

from sklearn_gw import BandwidthSearchCV, GWRRegressor

from ..helpers import simulate
from ..registry import ESTIMATORS, make, output, target_for


def store(path):
    X, y, xy = simulate(40, 2)
    named = pd.DataFrame(X, columns=["a", "b"])
    models = {name: make(estimator, bandwidth=30) for name, estimator in ESTIMATORS.items()}
    models["search"] = BandwidthSearchCV(GWRRegressor(), [20, 30])
    cases = {}
    for name, model in models.items():
        model.fit(named, target_for(model, y), coords=xy)
        table = getattr(model, "best_estimator_", model).local_results().select_dtypes("number")
        cases[name] = model, output(model, named, xy + 0.01), table.to_dict("list")
    with gzip.open(path, "xb") as file:
        pickle.dump((X, xy + 0.01, cases), file)


if __name__ == "__main__":
    store(Path(__file__).with_name(f"{sys.argv[1]}.pickle.gz"))
