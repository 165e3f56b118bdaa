"""Making a calibration model from mixtures of known concentrations."""
