"""Accuracy, on public data and on the simulator."""
