"""Margin: the day's contracts and rules, and the methods that turn positions into risk."""
