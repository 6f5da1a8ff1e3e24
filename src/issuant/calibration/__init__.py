"""Fitting models to option quotes."""
