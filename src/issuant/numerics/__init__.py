"""Numerical tools with no finance in them."""
