"""Compiled loops of the unmixing methods. Callers validate; these only compute."""
