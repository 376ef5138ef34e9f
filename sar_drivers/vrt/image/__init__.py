"""A product's views in the images' own grids."""
