"""Who is near whom: metrics, kernels, sites and tiles."""
