"""Fits to data that no one machine can hold, on Dask."""

from ._fit import PartitionedFit, fit_partitions

__all__ = ["PartitionedFit", "fit_partitions"]
