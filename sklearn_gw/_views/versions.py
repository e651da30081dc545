"""What a report of a fault needs to say."""

import platform
import sys
from importlib.metadata import version

from .._engine import compiled

_DEPENDENCIES = ("scikit-learn", "numpy", "scipy", "pandas", "joblib", "threadpoolctl")


def show_versions() -> None:
    """Print the versions in use, and whether the loops over windows are compiled.

    Examples
    --------
    >>> import sklearn_gw
    >>> sklearn_gw.show_versions()  # doctest: +ELLIPSIS
    sklearn-gw: ...
    """
    facts = {
        "sklearn-gw": sys.modules["sklearn_gw"].__version__,
        "loops": compiled.description,
        "python": f"{platform.python_version()} on {platform.platform()}",
    }
    for name, value in (facts | {name: version(name) for name in _DEPENDENCIES}).items():
        print(f"{name}: {value}")
