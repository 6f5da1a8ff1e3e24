"""SPAN parameter files, in XML or the expanded positional layout."""
