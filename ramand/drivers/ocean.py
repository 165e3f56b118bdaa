"""Ocean Optics spectrometers, through python-seabreeze."""

import logging
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.errors import InputError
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
from ramand.spectra.linearity import Linearity, as_coefficients, linearity_in

_REMEDY = "Plug it in and close other programs that use it; run seabreeze_os_setup once."
# seabreeze's default backend lacks these, and every model under Ocean's newer vendor number.
_PYTHON_ONLY, _NEWER_VENDOR = ("HDX", "USB650", "ADC1000-USB"), 0x0999
# seabreeze cuts an exposure down to a multiple of this, and does not say so.
_STEP_US = {"ST": 10} | dict.fromkeys(
    ("USB2000", "HR2000", "USB650", "QE65000", "NIRQUEST256", "NIRQUEST512", "ADC1000-USB"), 1000
)

log = logging.getLogger(__name__)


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


def _open_by_default_backend(serial: str | None) -> Any:
    with vendor_call():
        from seabreeze.spectrometers import Spectrometer

        return Spectrometer.from_serial_number(serial)


def _open_by_python_backend(serial: str | None) -> Any:
    """Not by its `list_devices`, which searches the network and resets devices that are in use."""
    seen = []
    with vendor_call():
        import usb.core
        from seabreeze.pyseabreeze import SeaBreezeDevice
        from seabreeze.pyseabreeze.transport import USBTransport, USBTransportHandle

        try:
            attached = list(usb.core.find(find_all=True))
        except usb.core.NoBackendError:
            raise ConnectionError("SR, HR2/4/6, ST and HDX models need libusb") from None
        for each in attached:
            model = USBTransport.vendor_product_ids.get((each.idVendor, each.idProduct))
            if model is None or not (model in _PYTHON_ONLY or each.idVendor == _NEWER_VENDOR):
                continue
            if cause := _why_not_free(each):
                seen.append(f"{model} ({cause})")
                continue
            device = SeaBreezeDevice(USBTransportHandle(each))
            with ExitStack() as unless_chosen:
                unless_chosen.callback(device.close)
                device.open()
                if serial in (None, device.serial_number):
                    unless_chosen.pop_all()
                    return device
                seen.append(f"{model} {device.serial_number}")
    raise ConnectionError(f"found only {', '.join(seen)}" if seen else "")


def _why_not_free(usb_device: Any) -> str | None:
    """Asked before seabreeze has a handle on it, since dropping one resets the device."""
    try:
        usb_device.set_configuration()
    except OSError as error:
        return str(error.strerror or error)
    return None


def _linearity(device: Any, pixels: int) -> Linearity | None:
    # Flattened, since the Python backend wraps some models' list in another.
    dark = np.ravel(device.f.spectrometer.get_electric_dark_pixel_indices())
    keys: dict[str, Any] = {"dark_pixels": dark[dark < pixels]}
    if (feature := getattr(device.f, "nonlinearity_coefficients", None)) is not None:
        try:
            with vendor_call():
                coefficients = as_coefficients(feature.get_nonlinearity_coefficients())
        except (ConnectionError, InputError):  # a Spark fails, and some were never calibrated
            log.warning(
                "%s holds no usable nonlinearity. If you know it, give [detector] nonlinearity.",
                device.serial_number,
            )
        else:
            keys["nonlinearity"] = coefficients
    return linearity_in(keys)


class _Ocean:
    def __init__(self, serial: str | None, laser_nm: float) -> None:
        try:
            device, excluded_us = _open_by_default_backend(serial), 0
        except ConnectionError as first:
            try:
                # This backend refuses the very limit that it states.
                device, excluded_us = _open_by_python_backend(serial), 1
            except ConnectionError as second:
                raise ConnectionError("; ".join(filter(None, map(str, (first, second))))) from None
        with vendor_call(), ExitStack() as on_failure:
            on_failure.callback(device.close)
            self._device, self._detector = device, device.f.spectrometer
            self.serial = device.serial_number
            self.axis = raman_axis(self._detector.get_wavelengths(), laser_nm)
            self.saturation = float(self._detector.get_maximum_intensity())
            self.linearity = _linearity(device, len(self.axis))
            shortest_us, longest_us = self._detector.get_integration_time_micros_limits()
            self.exposure_limits_s = shortest_us / 1e6, longest_us / 1e6
            self._step_us, self._longest_us = (
                _STEP_US.get(device.model, 1),
                longest_us - excluded_us,
            )
            on_failure.pop_all()

    def set_exposure(self, exposure_s: float) -> float:
        steps = min(round(exposure_s * 1e6 / self._step_us), self._longest_us // self._step_us)
        exposure_us: int = steps * self._step_us
        with vendor_call():
            self._detector.set_integration_time_micros(exposure_us)
            # Some models queue frames on board, and would hand out the old ones first.
            for buffer in self._device.features.get("data_buffer", []):
                buffer.clear()
        return exposure_us / 1e6

    def read(self) -> Counts:
        # Without seabreeze's corrections: saturation and noise are judged on raw counts.
        with vendor_call():
            return np.asarray(self._detector.get_intensities())

    # The laser is a separate box, which seabreeze does not reach.
    def require_laser_for(self, exposure_s: float, discarded: int, kept: int) -> None: ...
    def switch_laser(self, on: bool) -> None: ...
    def cut_laser(self) -> None: ...

    def close(self) -> None:
        with vendor_call():
            self._device.close()
