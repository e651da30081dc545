"""Models whose aim is prediction. Import them from `sklearn_gw`."""
