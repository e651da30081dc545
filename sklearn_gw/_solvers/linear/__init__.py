"""Regressions of a continuous target."""
