"""How prices move. A model knows nothing of what is promised."""
