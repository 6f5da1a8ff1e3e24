"""Stress tests: one day's positions under past or chosen moves."""
