"""Compiled loops of the detector model. Callers validate; these only compute."""
