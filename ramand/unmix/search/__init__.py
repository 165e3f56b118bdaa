"""Searching a library that may be large, and may come from other instruments."""
