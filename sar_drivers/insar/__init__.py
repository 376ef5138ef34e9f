"""Using the phase: dates on one grid to a fraction of a pixel, and their coherence and interferograms."""
