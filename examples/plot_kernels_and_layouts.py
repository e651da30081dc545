"""
Kernels and bandwidths on three layouts
=======================================

The same coefficient surfaces, observed at places that are spread evenly, thin out, or form
separate clusters. Each model chooses its own bandwidth, and is judged against the truth.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_gw import GWRRegressor
from sklearn_gw.datasets import make_gw_regression
from sklearn_gw.plotting import plot_bandwidth_search, plot_kernels, plot_weights

plot_kernels()

# %%
# The first row shows one adaptive bisquare window, and the second the search for its size.
figure, axes = plt.subplots(2, 3, figsize=(11, 6.5), layout="constrained")
errors = {}
for layout, (top, bottom) in zip(["uniform", "varying", "clustered"], axes.T, strict=True):
    data = make_gw_regression(800, layout=layout, random_state=0)
    for adaptive in (False, True):
        for kernel in ("boxcar", "gaussian", "bisquare"):
            model = GWRRegressor(kernel=kernel, adaptive=adaptive)
            model.fit(data.data, data.target, coords=data.coords)
            error = np.abs(model.coef_ - data.coef)
            key = layout, "adaptive" if adaptive else "fixed", kernel
            errors[key] = {"mean": error.mean(), "largest": error.max()}
    plot_weights(model, 0, ax=top).ax_.set_title(layout)
    plot_bandwidth_search(model, ax=bottom)

# %%
# The absolute error of the coefficients. Smooth kernels differ little, and beat the boxcar. Where
# density varies, a fixed window suits the dense part, and can run out of rows in the sparse part.
print(pd.DataFrame(errors).T.unstack(0).round(2).to_string())
plt.show()
