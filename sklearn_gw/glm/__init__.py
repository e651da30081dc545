"""Generalised linear models. Import them from `sklearn_gw`."""
