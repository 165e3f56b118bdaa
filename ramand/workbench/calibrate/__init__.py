"""Calibrating an instrument from its own measurements."""
