"""A DEM as heights above the ellipsoid, and where the pixels of an image meet it."""
