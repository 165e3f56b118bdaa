"""Frames that an operator takes as the dark or a background, from gathering to undoing."""
