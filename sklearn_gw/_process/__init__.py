"""Gaussian processes: kriging, varying coefficients, and errors that are alike in space."""
