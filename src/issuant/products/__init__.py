"""What is promised. A product knows nothing of how prices move."""
