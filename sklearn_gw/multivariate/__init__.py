"""Models of several variables at once. Import them from `sklearn_gw`."""
