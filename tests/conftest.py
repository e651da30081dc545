import matplotlib
import pytest

from sklearn_gw._solvers.kriging import learning

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def quick_kriging(request, monkeypatch):
    """What holds for every estimator holds however far the covariance's search has come."""
    if request.path.parent.name in ("common", "diagnostics", "engine", "inputs", "trust"):
        monkeypatch.setattr(learning, "_STEPS", (1,))
        monkeypatch.setattr(learning, "_COVARIANCE_ROWS", 60)
