"""Storing results and frames, and exporting them."""
