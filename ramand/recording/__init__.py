"""The stored scan."""
