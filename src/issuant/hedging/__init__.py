"""Delta hedges of warrants: replayed on closes, simulated, and fitted to quotes."""
