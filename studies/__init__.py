"""Studies on data that is not in the repository."""
