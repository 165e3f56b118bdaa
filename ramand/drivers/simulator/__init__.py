"""A simulated instrument. Its samples vary physically, and know nothing of any solver."""
