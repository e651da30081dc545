"""All that diagnostics, plots, grids and model selection see of the models and the engine."""
