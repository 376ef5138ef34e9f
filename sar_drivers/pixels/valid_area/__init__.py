"""Where an image holds echoes, as opposed to fill."""
