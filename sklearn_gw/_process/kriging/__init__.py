"""A Gaussian process in a moving window, around a global trend."""
