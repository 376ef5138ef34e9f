"""Windows, map grids and rasters, with all their arithmetic. Nothing here knows of radar products."""
