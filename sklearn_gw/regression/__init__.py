"""Regressions, one model a file. Import them from `sklearn_gw`."""
