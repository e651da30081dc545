"""The only imports from scikit-learn's private modules."""

from sklearn.utils import _safe_indexing as take
from sklearn.utils._param_validation import Interval, StrOptions

__all__ = ["Interval", "StrOptions", "take"]
