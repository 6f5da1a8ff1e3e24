"""Tables of option quotes, in each layout that they come in."""
