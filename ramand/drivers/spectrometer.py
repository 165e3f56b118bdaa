"""Running a spectrometer: its stale frames, its laser, and its coming back after a disconnect."""

import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Protocol

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.drivers.interface import Acquisition, Acquisitions
from ramand.drivers.stopping import first_on_stopping, heed_signals, never_suspended, signals_held
from ramand.spectra import Spectra
from ramand.spectra.axis import is_laser_nm, is_monotonic
from ramand.spectra.linearity import Linearity, keys_of

ExposureOption = Annotated[float, "Exposure of each frame."]
SerialOption = Annotated[str | None, "Which spectrometer.  [default: the first found]"]
FramesOption = Annotated[int | None, "Stop after this many.  [default: no end]"]

# A free-running detector holds one finished frame, and has begun the next.
_STALE_FRAMES = 2
_TIMED_FRAMES = 8
_RETRY_S = 1.0

log = logging.getLogger(__name__)


class LaserOnError(InputError):
    def __init__(self, serial: str, cause: object) -> None:
        super().__init__(f"THE LASER MAY BE ON: {cause}. Turn the key of {serial}.")


class Spectrometer(Protocol):
    """An open device, with its laser off. Methods raise ConnectionError if it does not answer."""

    serial: str
    axis: Floats
    saturation: float
    linearity: Linearity | None
    exposure_limits_s: tuple[float, float]

    def set_exposure(self, exposure_s: float) -> float:
        """Returns the exposure that the device took it for."""

    def read(self) -> Counts:
        """Raises InputError in place of a frame for which the laser has failed."""

    def require_laser_for(self, exposure_s: float, discarded: int, kept: int) -> None:
        """Raises InputError if the laser would not last for so many frames."""

    def switch_laser(self, on: bool) -> None:
        """Returns once the device confirms it. Raises LaserOnError if it stays on."""

    def cut_laser(self) -> None:
        """Switches it off for good, from another thread, even during a read."""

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
    run = _Run(plan)
    try:
        yield from _scans(connect, run, remedy)
    finally:
        # Even after a signal: this must not end as a success.
        if run.laser_doubt is not None:
            raise run.laser_doubt


def _scans(connect: Callable[[str | None], Spectrometer], run: "_Run", remedy: str) -> Acquisitions:
    serial, is_first = run.plan.serial, True
    while run.remaining:
        heed_signals()
        with ExitStack() as stack:
            if run.plan.laser_on:
                stack.enter_context(never_suspended())
            try:
                # Vendors' bare `except:` would swallow an interrupt.
                with signals_held():
                    device = connect(serial)
                    stack.callback(run.release, device)
                    stack.enter_context(first_on_stopping(partial(run.cut_laser, device)))
                    run.laser_doubt = None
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
                if stated := keys_of(device.linearity):
                    log.info(
                        "%s states %s, which the analysis corrects for.", serial, device.linearity
                    )
                yield Acquisition(name, run.spectra(device), saturation=device.saturation, **stated)
        if run.remaining:
            time.sleep(_RETRY_S)


class _Run:
    """What outlasts a connection."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._was_lit = False
        self.laser_doubt: LaserOnError | None = None
        self.remaining = plan.frames or math.inf

    def require_fit(self, device: Spectrometer) -> None:
        shortest_s, longest_s = device.exposure_limits_s
        if not shortest_s <= self.plan.exposure_s <= longest_s:
            raise InputError(
                f"{device.serial} cannot expose for {self.plan.exposure_s:g} s. "
                f"Give --exposure-s from {shortest_s:g} to {longest_s:g}."
            )
        # Whoever pulled the cable may have the probe in their hands.
        if self._was_lit and not self.plan.relight:
            raise InputError(
                f"{device.serial} was disconnected while its laser was on, so the laser stays off. "
                "Start again when it is safe; --relight does so without asking."
            )
        if self.plan.laser_on:
            kept = 1 if self.plan.frames is None else int(self.remaining)
            device.require_laser_for(self.plan.exposure_s, _STALE_FRAMES, kept)

    def spectra(self, device: Spectrometer) -> Iterator[Spectra]:
        lost = None
        try:
            exposure_s = np.array([device.set_exposure(self.plan.exposure_s)])
            if self.plan.laser_on:
                self._was_lit = True
                log.warning("Switching on the laser of %s.", device.serial)
                device.switch_laser(True)
            frames = _fresh_frames(device, exposure_s[0])
            while self.remaining:
                counts = next(frames)
                self.remaining -= 1
                yield Spectra(counts[None], device.axis, exposure_s=exposure_s)
        except ConnectionError as error:
            lost = error
        finally:
            # At once, since a note or the scan's end may block. `release` tries again and reports.
            with signals_held(), suppress(ConnectionError, LaserOnError):
                device.switch_laser(False)
        if lost is not None:
            log.warning("Lost %s: %s. Waiting for it to come back.", device.serial, lost)

    def cut_laser(self, device: Spectrometer) -> None:
        """It reports for itself, since the process may not last until `release`."""
        try:
            device.cut_laser()
        except LaserOnError as error:
            log.error("%s", error)
        except ConnectionError as error:
            if self._was_lit:
                log.error("%s", LaserOnError(device.serial, error))

    def release(self, device: Spectrometer) -> None:
        with signals_held():
            try:
                device.switch_laser(False)
            except LaserOnError as error:
                self.laser_doubt = error
            except ConnectionError as error:
                if self._was_lit:
                    self.laser_doubt = LaserOnError(device.serial, error)
            if self.laser_doubt is not None:
                log.error("%s", self.laser_doubt)
            with suppress(ConnectionError):
                device.close()


def _fresh_frames(device: Spectrometer, exposure_s: float) -> Iterator[Counts]:
    began = time.monotonic()
    for taken in itertools.count(1):
        heed_signals()
        counts = device.read()
        # The clock is the only witness: neither library confirms the exposure that was set.
        if (
            taken == _TIMED_FRAMES
            and (each_s := (time.monotonic() - began) / taken) < exposure_s / 2
        ):
            log.warning(
                "%s gives a frame every %.2g s, so it cannot be exposing for %g s. "
                "Compare its frames only with references that it took itself.",
                *(device.serial, each_s, exposure_s),
            )
        if taken > _STALE_FRAMES:
            yield counts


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
