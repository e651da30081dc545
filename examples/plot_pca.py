"""
Local principal components
==========================

Which census variables vary together, in which part of Georgia?
"""

import matplotlib.pyplot as plt

from sklearn_gw import GWPCA
from sklearn_gw.datasets import load_georgia
from sklearn_gw.plotting import (
    plot_explained_variance,
    plot_loading_glyphs,
    plot_outliers,
    plot_parallel_coordinates,
    plot_winning_variable,
)

georgia = load_georgia()
X = georgia.frame[["PctRural", "PctBach", "PctEld", "PctFB", "PctPov", "PctBlack"]]
X = (X - X.mean()) / X.std()
model = GWPCA(n_components=2).fit(X, coords=georgia.geometry)
print(model.summary())

# %%
figure, axes = plt.subplots(1, 3, figsize=(12.5, 4), layout="constrained")
plot_explained_variance(model, ax=axes[0])
plot_winning_variable(model, ax=axes[1])
plot_loading_glyphs(model, n_across=8, ax=axes[2])

# %%
# A county that its neighbours' components rebuild badly is a local outlier. The robust form keeps
# such counties from hiding by bending the components toward themselves.
robust = GWPCA(bandwidth=model.bandwidth_, robust=True).fit(X, coords=georgia.geometry)
strangest = int(robust.local_results()["loo_error"].argmax())
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot_outliers(robust, ax=axes[0])
plot_parallel_coordinates(robust, strangest, ax=axes[1])
plt.show()
