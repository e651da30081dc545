"""
Is the variation real?
======================

Choosing features and a bandwidth for education in Georgia, and testing the result.
"""

import matplotlib.pyplot as plt

from sklearn_gw import GWRRegressor, MultiscaleGWR, plotting
from sklearn_gw.datasets import load_georgia
from sklearn_gw.diagnostics import effects, f_tests, monte_carlo_test, moran_test
from sklearn_gw.model_selection import bandwidth_curve, forward_selection

georgia = load_georgia()
X = georgia.frame[["PctRural", "PctEld", "PctFB", "PctPov", "PctBlack"]]
y, coords = georgia.target, georgia.geometry

selection = forward_selection(GWRRegressor(), X, y, coords=coords)
plotting.plot_forward_selection(selection)
X, model = X[selection.best_features], selection.best_estimator
plotting.plot_coefficients(model)

# %%
# How much do the coefficients depend on the bandwidth and the kernel?
curve = bandwidth_curve(
    model, X, y, coords=coords, bandwidths=range(30, 160, 10), kernels=["bisquare", "gaussian"]
)
plotting.plot_bandwidth_curve(curve)

# %%
# Each term's effect and verdict; the classical tests; and the draws behind the verdicts.
print(effects(model), f_tests(model), moran_test(model), sep="\n\n")
plotting.plot_monte_carlo(monte_carlo_test(model, 499, random_state=0))

# %%
# A multiscale model gives each coefficient its own bandwidth. A wide one means little variation.
print(MultiscaleGWR().fit(X, y, coords=coords).summary().tables["Scales"])
plt.show()
