"""Read and write what users have."""
