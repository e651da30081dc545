"""
Disease mapping on polygons
===========================

Sudden infant deaths in North Carolina. Raw rates are noisy where births are few. A local Poisson
model with births as the exposure borrows strength from nearby counties.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_gw import GGWRPoisson
from sklearn_gw.datasets import load_nc_sids
from sklearn_gw.plotting import plot_coefficients, plot_map, plot_residuals

sids = load_nc_sids()
model = GGWRPoisson(kernel="gaussian", adaptive=False)
model.fit(sids.data, sids.target, coords=sids.geometry, exposure=sids.exposure)
print(model.summary())

# %%
# With an exposure of 1,000 births, ``predict`` gives the rate for so many.
raw = 1000 * sids.target / sids.exposure
smoothed = model.predict(sids.data, coords=sids.geometry, exposure=1000)

figure, axes = plt.subplots(2, 2, figsize=(8.4, 3.8), layout="constrained")
scale = {"vmin": 0, "vmax": np.ceil(smoothed.max())}
plot_map(model, raw, ax=axes[0, 0], title="Deaths per 1,000 births", **scale)
plot_map(model, smoothed, ax=axes[0, 1], title="Fitted", **scale)
plot_coefficients(model, "nonwhite_share", ax=axes[1, 0], title="Log rate ratio, non-white births")
plot_residuals(model, ax=axes[1, 1])

# %%
# Counts often vary more than a Poisson model allows. The quasi-Poisson fit measures by how much,
# and is then less eager to explain that noise with a narrow window.
model.set_params(quasi=True).fit(
    sids.data, sids.target, coords=sids.geometry, exposure=sids.exposure
)
print(f"Dispersion {model.dispersion_:.2f}, bandwidth {model.bandwidth_:.0f} km")
plt.show()
