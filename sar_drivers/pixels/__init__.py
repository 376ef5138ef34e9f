"""A layer's samples and power, from wherever the vendor stores them."""
