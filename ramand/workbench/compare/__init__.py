"""Measuring the methods against each other on a user's own spectra."""
