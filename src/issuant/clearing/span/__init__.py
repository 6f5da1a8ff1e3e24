"""SPAN: its parameters from any source, and the pass that applies them."""
