"""Kernel-weighted sums over neighbourhoods, for every model: arrays in, arrays out."""
