"""A config in; then counts in and results out. It imports nothing, so that a subscriber, which
needs only `result`, does not wait for Numba.
"""
