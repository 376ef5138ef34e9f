"""What is computed from a product: maps, overviews, exports, quick looks and STAC Items."""
