"""Values without sampling noise or a grid in time."""
