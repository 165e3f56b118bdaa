"""Running a model that `ramand train` made from mixtures of known concentrations."""

from ramand.unmix.calibration.file import load_model, save_model
from ramand.unmix.calibration.method import Calibration
from ramand.unmix.calibration.model import CalibrationModel

__all__ = ["Calibration", "CalibrationModel", "load_model", "save_model"]
