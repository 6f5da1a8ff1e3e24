"""The methods that Huang and Lieu describe and do not test, for comparison."""
