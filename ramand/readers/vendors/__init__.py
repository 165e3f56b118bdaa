"""Formats other than tables of text. Each imports its library only when a file needs it."""
