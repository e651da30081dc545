"""
Downscaling a raster
====================

A satellite gives the land's temperature in cells of 1 km, and height and greenness are known in
cells of 50 m. Fit on the coarse grid, and predict on the fine one. The scene is simulated, so the
fine truth is known.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray
from scipy.ndimage import gaussian_filter

from sklearn_gw import GWRRegressor
from sklearn_gw.grids import predict_raster

rng, centres = np.random.default_rng(0), 50 * np.arange(600) + 25
east = centres / centres.max()


def terrain(size: float) -> np.ndarray:
    field = sum(s * gaussian_filter(rng.normal(size=(600, 600)), s) for s in (size, size / 5))
    return field / field.std()


height, greenness = 800 + 250 * terrain(40), 0.5 + 0.12 * terrain(25)
# Plants cool the dry east more than the west.
truth = 36 - 0.0065 * height - (4 + 16 * east) * (greenness - 0.5) + 3 * east
layers = {"height": height, "greenness": greenness, "temperature": truth}
fine = xarray.Dataset(
    {name: (("y", "x"), values) for name, values in layers.items()},
    {"y": centres[::-1], "x": centres},
)
coarse = fine.coarsen(y=20, x=20).mean()
coarse["temperature"] += rng.normal(0, 0.3, (30, 30))

# %%
# Layers are matched to the features by name. Give ``path=`` to write a GeoTIFF.
cells = coarse.to_dataframe().reset_index()
model = GWRRegressor(coord_columns=["x", "y"], n_jobs=-1)
model.fit(cells.drop(columns="temperature"), cells["temperature"])
maps = {
    "Observed, 1 km": coarse["temperature"].reindex_like(fine, method="nearest"),
    "Downscaled, 50 m": predict_raster(model, fine)["prediction"],
    "True, 50 m": fine["temperature"],
}

figure, axes = plt.subplots(1, 3, figsize=(8.4, 3.2), layout="constrained")
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    print(f"{title}: RMSE {float(np.sqrt(np.square(values - truth).mean())):.2f} °C")
    image = ax.imshow(values, cmap="inferno", vmin=26, vmax=40, extent=(0, 30, 0, 30))
    ax.set(title=title, xlabel="km", yticks=[])
figure.colorbar(image, ax=axes, label="°C", extend="both", shrink=0.8)
plt.show()
