"""
Outliers
========

A few counties in Georgia, such as those with a university, have far more graduates than their
other statistics suggest. They bend the local coefficients of all their neighbours.
"""

import matplotlib.pyplot as plt

from sklearn_gw import GWRRegressor, RobustGWR
from sklearn_gw.datasets import load_georgia
from sklearn_gw.plotting import plot_map, plot_outliers

georgia = load_georgia()
basic = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.geometry)
robust = RobustGWR(bandwidth=basic.bandwidth_)
robust.fit(georgia.data, georgia.target, coords=georgia.geometry)
print(georgia.frame.loc[robust.outlier_mask_, ["AreaKey", "PctBach", *georgia.feature_names]])

# %%
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
plot_outliers(robust, ax=axes[0])
for ax, model in zip(axes[1:], (basic, robust), strict=True):
    plot_map(model, "coef_PctRural", ax=ax, vmin=-0.15, vmax=-0.04)
    ax.set_title(f"Rural share, {type(model).__name__}")
plt.show()
