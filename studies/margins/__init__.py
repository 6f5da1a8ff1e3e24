"""The margin methods on Taiwan's stocks and index options."""
