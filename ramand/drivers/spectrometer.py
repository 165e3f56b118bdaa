"""Running a spectrometer: its stale frames, its laser, and its coming back after a disconnect."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, Protocol

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.drivers.interface import Acquisition, Acquisitions
from ramand.drivers.stopping import signals_held
from ramand.spectra import Spectra
from ramand.spectra.axis import is_laser_nm, is_monotonic

ExposureOption = Annotated[float, "Exposure of each frame."]
SerialOption = Annotated[str | None, "Which spectrometer.  [default: the first found]"]
FramesOption = Annotated[int | None, "Stop after this many.  [default: no end]"]

# A free-running detector holds one finished frame, and has begun the next.
_STALE_FRAMES = 2
_RETRY_S = 1.0

log = logging.getLogger(__name__)


class Spectrometer(Protocol):
    """An open device. Its methods raise ConnectionError when it does not answer."""

    serial: str
    axis: Floats
    saturation: float
    exposure_limits_s: tuple[float, float]

    def set_exposure(self, exposure_s: float) -> float:
        """Returns the exposure that the device took it for."""

    def read(self) -> Counts: ...

    def switch_laser(self, on: bool) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Plan:
    exposure_s: float
    serial: str | None = None
    frames: int | None = None
    laser_on: bool = False
    relight: bool = False

    def __post_init__(self) -> None:
        if self.frames is not None and self.frames < 1:
            raise InputError(f"--frames is {self.frames}. Give 1 or more.")
        if self.relight and not self.laser_on:
            raise InputError("--relight does nothing by itself. Add --laser-on, or leave it out.")


def run_spectrometer(
    connect: Callable[[str | None], Spectrometer], plan: Plan, remedy: str
) -> Acquisitions:
    """A scan for each connection. `remedy` is for a device that cannot be opened at first."""
    run, serial, is_first = _Run(plan), plan.serial, True
    while run.remaining:
        with ExitStack() as stack:
            try:
                # Vendors' bare `except:` would swallow an interrupt.
                with signals_held():
                    device = connect(serial)
                    stack.callback(run.release, device)
            except ConnectionError as error:
                if is_first:
                    raise InputError(f"cannot open the spectrometer: {error}. {remedy}") from None
            else:
                if not is_first:
                    log.info("%s is back.", serial)
                # Only this device will do from now on: another has other calibrations.
                serial, is_first = device.serial, False
                run.require_fit(device)
                name = f"{serial}-{time.strftime('%Y%m%d-%H%M%S')}"
                yield Acquisition(name, run.spectra(device), saturation=device.saturation)
        if run.remaining:
            time.sleep(_RETRY_S)


class _Run:
    """What outlasts a connection."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._was_lit = False
        self.remaining = plan.frames or math.inf

    def require_fit(self, device: Spectrometer) -> None:
        shortest_s, longest_s = device.exposure_limits_s
        if not shortest_s <= self._plan.exposure_s <= longest_s:
            raise InputError(
                f"{device.serial} cannot expose for {self._plan.exposure_s:g} s. "
                f"Give --exposure-s from {shortest_s:g} to {longest_s:g}."
            )
        # Whoever pulled the cable may have the probe in their hands.
        if self._was_lit and not self._plan.relight:
            raise InputError(
                f"{device.serial} was disconnected while its laser was on, so the laser stays off. "
                "Start again when it is safe; --relight does so without asking."
            )

    def spectra(self, device: Spectrometer) -> Iterator[Spectra]:
        try:
            exposure_s = np.array([device.set_exposure(self._plan.exposure_s)])
            if self._plan.laser_on:
                self._was_lit = True
                log.warning("Switching on the laser of %s.", device.serial)
                device.switch_laser(True)
            for _ in range(_STALE_FRAMES):
                device.read()
            while self.remaining:
                counts = device.read()
                self.remaining -= 1
                yield Spectra(counts[None], device.axis, exposure_s=exposure_s)
        except ConnectionError as error:
            log.warning("Lost %s: %s. Waiting for it to come back.", device.serial, error)
        finally:
            # At once, since sending the scan's end may block. `release` tries again and reports.
            with signals_held(), suppress(ConnectionError):
                device.switch_laser(False)

    def release(self, device: Spectrometer) -> None:
        with signals_held():
            try:
                device.switch_laser(False)
            except ConnectionError as error:
                if self._was_lit:
                    log.error("THE LASER MAY BE ON: %s. Turn the key of %s.", error, device.serial)
            with suppress(ConnectionError):
                device.close()


@contextmanager
def vendor_call() -> Iterator[None]:
    """Vendors' libraries report a pulled cable as any of a dozen unrelated exceptions."""
    try:
        yield
    except (InputError, ConnectionError):
        raise
    except Exception as error:
        raise ConnectionError(str(error).rstrip(".") or type(error).__name__) from error


def require_laser_nm(laser_nm: float) -> None:
    if not is_laser_nm(laser_nm):
        raise InputError(f"--laser-nm is {laser_nm:g}. Give the wavelength in nm, such as 785.")


def raman_axis(wavelengths_nm: Floats, laser_nm: float) -> Floats:
    """In cm-1; or pixel numbers, which are not published, if the device lacks a calibration."""
    if laser_nm > 0 and wavelengths_nm.min() > 0 and is_monotonic(wavelengths_nm):
        return 1e7 / laser_nm - 1e7 / wavelengths_nm
    log.warning("The spectrometer holds no calibration. Give [detector] axis in the config.")
    return np.arange(len(wavelengths_nm), dtype=np.float64)
