"""From rasters in the images' own geometry to a raster on a map."""
