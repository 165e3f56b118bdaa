"""Wasatch Photonics spectrometers, through Wasatch.PY."""

import re
import time
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

from ramand.base.arrays import Counts
from ramand.base.errors import InputError
from ramand.base.extras import require_installed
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
from ramand.drivers.wasatch_laser import Laser, require_link
from ramand.drivers.wasatch_pixels import Pixels
from ramand.spectra.linearity import Linearity

_VENDOR, _PRODUCTS = 0x24AA, (0x1000, 0x2000, 0x4000)
# Before it, `get_spectrum` answers with another type.
_OLDEST_LIBRARY = 2, 4
# The sensor of an XS model takes no commands and gives no spectra while it stabilises.
_STABILISING_S = 30.0
_POLL_S = 0.05
_REMEDY = "Plug it in and close ENLIGHTEN; on Linux, install libusb-0.1 and Wasatch's udev rules."


def wasatch(
    *,
    exposure_s: ExposureOption,
    serial: SerialOption = None,
    frames: FramesOption = None,
    laser_nm: Annotated[float | None, "The laser's wavelength.  [default: the device's]"] = None,
    laser_on: Annotated[bool, "Fire the laser while acquiring."] = False,
    laser_percent: Annotated[int, "Of the laser's full power."] = 100,
    relight: Annotated[bool, "Fire it again, unattended, after a disconnect."] = False,
) -> Acquisitions:
    """A Wasatch Photonics spectrometer on USB."""
    # Not an extra of ours, since it requires a GPL package, which this driver never loads.
    require_installed("Install the vendor's library: pip install wasatch", "wasatch", "usb")
    _require_version()
    if laser_nm is not None:
        require_laser_nm(laser_nm)
    if not 1 <= laser_percent <= 100:
        raise InputError(f"--laser-percent is {laser_percent}. Give 1 to 100.")
    connect = partial(_connect, laser_nm=laser_nm, percent=laser_percent if laser_on else None)
    return run_spectrometer(connect, Plan(exposure_s, serial, frames, laser_on, relight), _REMEDY)


def _require_version() -> None:
    import wasatch as library

    version = getattr(library, "__version__", "of no stated version")
    if tuple(map(int, re.findall(r"\d+", version))) < _OLDEST_LIBRARY:
        oldest = ".".join(map(str, _OLDEST_LIBRARY))
        raise InputError(
            f"Wasatch.PY {version} is installed, and this needs {oldest} or later. "
            "Run: pip install --upgrade wasatch"
        )


def attached() -> list[Any]:
    """Each one's DeviceID. WasatchBus would list other makers' devices too, and hide errors."""
    import usb.backend.libusb0
    import usb.core
    from wasatch.DeviceID import DeviceID

    found = usb.core.find(
        find_all=True, idVendor=_VENDOR, backend=usb.backend.libusb0.get_backend()
    )
    return [DeviceID(device=each) for each in found if each.idProduct in _PRODUCTS]


def _connect(serial: str | None, laser_nm: float | None, percent: int | None) -> "_Wasatch":
    from wasatch.FeatureIdentificationDevice import FeatureIdentificationDevice

    seen = []
    with vendor_call():
        for device_id in attached():
            device = FeatureIdentificationDevice(device_id)
            # This tells the laser to switch off. The serial number can be read only afterwards.
            if not (response := device.connect()).data:
                seen.append(f"one that says {response.error_msg!r}")
                continue
            with ExitStack() as unless_chosen:
                unless_chosen.callback(device.disconnect)
                seen.append(device.settings.eeprom.serial_number)
                if serial in (None, seen[-1]):
                    chosen = _Wasatch(device, laser_nm, percent)
                    unless_chosen.pop_all()
                    return chosen
    raise ConnectionError(f"found only {', '.join(seen)}" if seen else "found none")


class _Wasatch:
    # The EEPROM lists no dark pixels, and its linearity_coeffs were of a photodiode.
    linearity: Linearity | None = None

    def __init__(self, device: Any, laser_nm: float | None, percent: int | None) -> None:
        """`percent` is the laser's power, or None if it is not to fire."""
        self._device, self._percent = device, percent
        settings, eeprom = device.settings, device.settings.eeprom
        self.serial: str = eeprom.serial_number
        self._laser = Laser(device) if eeprom.has_laser else None
        self.switch_laser(False)
        if percent is not None and not eeprom.has_laser:
            raise InputError(f"{self.serial} has no laser of its own. Leave out --laser-on.")
        if not settings.has_detector():
            raise InputError(f"{self.serial} has no detector. Choose another with --serial.")
        self._pixels = Pixels(device)
        wavelengths_nm = self._pixels.wavelengths_nm
        laser_nm = laser_nm or settings.excitation()
        if not laser_nm and wavelengths_nm.min() > 0:
            raise InputError(f"{self.serial} does not know its laser. Give --laser-nm.")
        self.axis = raman_axis(wavelengths_nm, laser_nm)
        self.saturation = self._pixels.saturation
        shortest_ms, longest_ms = eeprom.min_integration_time_ms, eeprom.max_integration_time_ms
        self.exposure_limits_s = max(shortest_ms, 1) / 1e3, longest_ms / 1e3

    def set_exposure(self, exposure_s: float) -> float:
        exposure_ms, deadline = round(exposure_s * 1e3), time.monotonic() + _STABILISING_S
        with vendor_call():
            while self._device.set_integration_time_ms(exposure_ms) is None:
                self._pause(deadline, "its sensor does not stabilise")
        require_link(self._device)
        return exposure_ms / 1e3

    def read(self) -> Counts:
        self._check_laser()
        deadline = time.monotonic() + _STABILISING_S
        with vendor_call():
            while (response := self._device.get_spectrum()).keep_alive:
                self._pause(deadline, response.error_msg or "it gives no spectrum")
        require_link(self._device)
        if response.data is None:
            raise ConnectionError(response.error_msg)
        self._check_laser()
        return self._pixels.binned(response.data)

    def require_laser_for(self, exposure_s: float, discarded: int, kept: int) -> None:
        if self._laser is not None:
            self._laser.require_time_for(exposure_s, discarded, kept)

    def switch_laser(self, on: bool) -> None:
        if self._laser is None:
            return
        if on and self._percent is not None:
            self._laser.switch_on(self._percent)
        else:
            self._laser.switch_off()

    def cut_laser(self) -> None:
        if self._laser is not None:
            self._laser.cut()

    def close(self) -> None:
        # This leaves a firing laser on.
        with vendor_call():
            self._device.disconnect()

    def _pause(self, deadline: float, cause: str) -> None:
        require_link(self._device)
        if time.monotonic() > deadline:
            raise ConnectionError(cause)
        time.sleep(_POLL_S)

    def _check_laser(self) -> None:
        if self._laser is not None:
            self._laser.check()
