"""A map that holds no pixels."""
