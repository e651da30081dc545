"""Real data sets, and simulated ones with known coefficients."""

from ._loaders import load_georgia, load_lucas_county, load_nc_sids, load_soil
from ._simulation import make_gw_regression

__all__ = ["load_georgia", "load_lucas_county", "load_nc_sids", "load_soil", "make_gw_regression"]
