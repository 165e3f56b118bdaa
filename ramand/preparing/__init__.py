"""Writing a first config, and checking one before a scan."""
