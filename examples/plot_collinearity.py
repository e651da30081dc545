"""
Local collinearity
==================

Features that are distinct over all Georgia can move together in one corner of it. There the
coefficients are unstable, and the locally compensated ridge applies.
"""

import matplotlib.pyplot as plt
import pandas as pd

from sklearn_gw import GWRRegressor, LCRGWRRegressor
from sklearn_gw.datasets import load_georgia
from sklearn_gw.diagnostics import local_collinearity
from sklearn_gw.plotting import plot_collinearity, plot_map

georgia = load_georgia()
X = georgia.frame[["PctRural", "PctEld", "PctFB", "PctPov", "PctBlack"]]
basic = GWRRegressor(bandwidth=45).fit(X, georgia.target, coords=georgia.geometry)
print("Share of windows flagged")
print(local_collinearity(basic).filter(like="flag").mean().round(2).to_string())

# %%
# Only windows with a condition number above 30 are changed, and gently: the ridge is small.
ridged = LCRGWRRegressor(bandwidth=45).fit(X, georgia.target, coords=georgia.geometry)
changed = ridged.local_alpha_ > 0
errors = {"basic": basic.coef_se_[changed].mean(0), "ridged": ridged.coef_se_[changed].mean(0)}
print(f"Mean standard errors in those windows\n{pd.DataFrame(errors, X.columns).round(3)}")

figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
plot_collinearity(basic, ax=axes[0])
plot_collinearity(basic, "corr_PctPov_PctBlack", ax=axes[1], title="Correlation, poor and Black")
plot_map(ridged, ridged.local_alpha_, ax=axes[2], title="Ridge penalty")
plt.show()
