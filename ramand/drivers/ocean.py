"""Ocean Optics spectrometers, through python-seabreeze."""

from contextlib import ExitStack
from functools import partial
from typing import Annotated

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.extras import require_extra
from ramand.drivers.interface import Acquisitions
from ramand.drivers.spectrometer import (
    ExposureOption,
    FramesOption,
    Plan,
    SerialOption,
    raman_axis,
    require_laser_nm,
    run_spectrometer,
    vendor_call,
)

_REMEDY = "Plug it in and close other programs that use it; run seabreeze_os_setup once."


def seabreeze(
    *,
    exposure_s: ExposureOption,
    laser_nm: Annotated[float, "The laser's wavelength, which the spectrometer does not know."],
    serial: SerialOption = None,
    frames: FramesOption = None,
) -> Acquisitions:
    """An Ocean Optics spectrometer on USB."""
    require_extra("seabreeze", "seabreeze")
    require_laser_nm(laser_nm)
    plan = Plan(exposure_s, serial, frames)
    return run_spectrometer(partial(_Ocean, laser_nm=laser_nm), plan, _REMEDY)


class _Ocean:
    def __init__(self, serial: str | None, laser_nm: float) -> None:
        from seabreeze.spectrometers import Spectrometer

        with vendor_call(), ExitStack() as on_failure:
            self._device = device = Spectrometer.from_serial_number(serial)
            on_failure.callback(device.close)
            self.serial = device.serial_number
            self.axis = raman_axis(device.wavelengths(), laser_nm)
            self.saturation = float(device.max_intensity)
            shortest_us, longest_us = device.integration_time_micros_limits
            self.exposure_limits_s = shortest_us / 1e6, longest_us / 1e6
            on_failure.pop_all()

    def set_exposure(self, exposure_s: float) -> float:
        exposure_us = round(exposure_s * 1e6)
        with vendor_call():
            self._device.integration_time_micros(exposure_us)
            # Some models queue frames on board, and would hand out the old ones first.
            for buffer in self._device.features.get("data_buffer", []):
                buffer.clear()
        return exposure_us / 1e6

    def read(self) -> Counts:
        # Without seabreeze's corrections: the noise model needs raw counts.
        with vendor_call():
            return np.asarray(self._device.intensities())

    def switch_laser(self, on: bool) -> None:
        """The laser is a separate box, which seabreeze does not reach."""

    def close(self) -> None:
        with vendor_call():
            self._device.close()
