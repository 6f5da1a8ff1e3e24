"""Back tests: each day's margins against the next day's losses."""
