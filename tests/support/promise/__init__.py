"""The promise: every output is refused at load, flagged, or within its error.

`world` and `mishaps` draw a config and a scan with NumPy alone. `score` puts them to ramand.
"""
