"""What is observed on a date."""
