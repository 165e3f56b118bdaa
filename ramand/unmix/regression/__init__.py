"""Running a regression that `ramand train` made from mixtures of known concentrations."""

from ramand.unmix.regression.file import load_regression, save_regression
from ramand.unmix.regression.method import Predictor
from ramand.unmix.regression.trained import Regression

__all__ = ["Predictor", "Regression", "load_regression", "save_regression"]
