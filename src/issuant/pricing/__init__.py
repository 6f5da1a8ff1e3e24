"""Join a product and a model."""
