"""`ramand demo`: the simulator, the daemon and the dashboard together."""
