"""Readers: a vendor's files in, a Product out."""

from sar_drivers.formats.registry import Found, find_product, find_products, read_product

__all__ = ["Found", "find_product", "find_products", "read_product"]
