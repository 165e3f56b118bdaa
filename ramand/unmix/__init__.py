"""Unmixing: one module a method, each a `Solver` that `Reweighting` drives."""
