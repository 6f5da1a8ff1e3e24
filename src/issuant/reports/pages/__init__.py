"""Results as pages with charts, and as tables for a notebook."""
