"""Terrain flattening, layover and shadow, and the angles on the terrain."""
