"""Several products' plans on one grid, in order of time."""
