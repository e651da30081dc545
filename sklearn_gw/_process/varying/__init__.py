"""Coefficients that vary as Gaussian processes, in time and memory linear in the rows.

With z the standardised terms, y = sum_j z_j (b_j + f_j(place)) + level(place) + noise. Each f_j
is smooth, and is interpolated from its values at a few knots. The level is rough, and each place
is conditioned on the nearest of those before it (Vecchia's approximation).
"""
