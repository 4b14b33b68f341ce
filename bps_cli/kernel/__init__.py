"""Inner loops in C, compiled as bps is built. Each has a slower twin in Python that serves where they are missing."""
