"""What `check` and `analyze` say of the spectra that were flagged."""
