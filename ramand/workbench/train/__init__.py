"""`ramand train`: a regression from mixtures of known concentrations."""
