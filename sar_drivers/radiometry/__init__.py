"""From power to a calibrated view, in the image's own geometry."""
