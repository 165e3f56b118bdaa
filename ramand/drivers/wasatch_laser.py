"""The laser of a Wasatch spectrometer, judged by what the device says and not by what it was told.

Wasatch.PY's `set_laser_enable` answers True whatever happened, and on XS models its
`get_laser_enabled` repeats the value last set.
"""

import logging
import threading
import time
from typing import Any

from ramand.base.errors import InputError
from ramand.drivers.spectrometer import LaserOnError, vendor_call

# How long a laser may take to obey, beyond any delay that it announces.
_OBEYING_S = 2.0
_POLL_S = 0.05
# For the commands and the readouts, when a run is held against the watchdog.
_SPARE_S = 0.25

log = logging.getLogger(__name__)


class Laser:
    """Its methods raise ConnectionError when the device does not answer."""

    def __init__(self, device: Any) -> None:
        self._device, self._settings = device, device.settings
        self._serial = device.settings.eeprom.serial_number
        # Set on connecting. It guards an uncooled diode, so it is neither lengthened nor evaded.
        self._watchdog_s = device.settings.state.laser_watchdog_sec
        self._is_wanted = self._was_firing = False
        self._fires_by = 0.0
        # Held for each command, and never for a read: spectra come by another USB endpoint.
        self._commanding, self._is_cut = threading.Lock(), False
        self._delay_s = self._ask("get_laser_warning_delay_sec") if self._settings.is_xs() else 0

    def require_time_for(self, exposure_s: float, discarded: int, kept: int) -> None:
        """The firing delay is counted, since the watchdog may run from the command."""
        if not self._watchdog_s:
            return
        waiting_s = self._delay_s + self._settings.eeprom.laser_warmup_sec
        left_s = self._watchdog_s - waiting_s - _SPARE_S
        if (fitting := int(left_s / exposure_s) - discarded) >= kept:
            return
        remedy = "Lengthen the watchdog in its EEPROM, with ENLIGHTEN."
        if fitting > 0:
            remedy = f"Give --frames {fitting} or fewer, or a shorter --exposure-s."
        elif left_s > 0:
            remedy = f"Give a shorter --exposure-s, below {left_s / (discarded + kept):.3g}."
        raise InputError(
            f"the watchdog of {self._serial} stops its laser after {self._watchdog_s} s, too soon "
            f"for {waiting_s} s of firing delay and warm-up and {discarded + kept} frames of "
            f"{exposure_s:g} s, of which {discarded} are discarded. {remedy}"
        )

    def switch_on(self, percent: int) -> None:
        """Returns once it fires and has warmed up."""
        if not self._ask("can_laser_fire"):
            raise InputError(f"the interlock of {self._serial} is open. Check it, and the key.")
        if not (self._settings.is_xs() or self._settings.eeprom.has_interlock_feedback):
            log.warning("This model cannot tell whether its interlock holds the laser off.")
        if self._watchdog_s:
            log.warning("Its watchdog may stop the laser after %d s.", self._watchdog_s)
        with self._commanding, vendor_call():
            self._stop_if_cut()
            self._device.set_laser_power_perc(percent)
            self._fires_by = time.monotonic() + self._delay_s + _OBEYING_S
            self._device.set_laser_enable(True)
        time.sleep(self._delay_s)
        while not self._ask("is_laser_firing"):
            self._stop_if_cut()
            if time.monotonic() > self._fires_by:
                raise InputError(
                    f"the laser of {self._serial} stays off. Check its key and interlock."
                )
            time.sleep(_POLL_S)
        self._is_wanted, self._fires_by = True, 0.0
        if warm_up_s := self._settings.eeprom.laser_warmup_sec:
            log.info("Waiting %d s for the laser to warm up.", warm_up_s)
        warm_at = time.monotonic() + warm_up_s
        while time.monotonic() < warm_at:
            self.check()
            time.sleep(_POLL_S)

    def check(self) -> None:
        """Raise if it should fire and does not. Say so if it fires unbidden."""
        is_firing = self._ask("is_laser_firing")
        self._stop_if_cut()
        if self._is_wanted and not is_firing:
            raise InputError(
                f"the laser of {self._serial} went off, so the frame in hand was dropped. "
                f"{self._why_off()}"
            )
        if is_firing and not (self._is_wanted or self._was_firing):
            log.warning("THE LASER IS ON, though ramand did not fire it: %s.", self._serial)
        self._was_firing = is_firing

    def switch_off(self) -> None:
        self._is_wanted = False
        deadline = max(time.monotonic() + _OBEYING_S, self._fires_by)
        while True:
            with self._commanding, vendor_call():
                # After one failed transfer Wasatch.PY drops every command, even this one.
                self._device.shutdown_requested = False
                self._device.set_laser_enable(False)
            # One that is enabled behind an open interlock would fire when that closes.
            is_on = self._ask("is_laser_firing") or self._ask("get_laser_enabled")
            # Darkness proves nothing until the firing delay has run out.
            if not is_on and time.monotonic() >= self._fires_by:
                return
            if is_on and time.monotonic() > deadline:
                raise LaserOnError(self._serial, "it ignores the command to switch off")
            time.sleep(_POLL_S)

    def cut(self) -> None:
        """Switch off for good, from any thread. A frame that is being read is dropped."""
        self._is_cut = True
        self.switch_off()

    def _stop_if_cut(self) -> None:
        if self._is_cut:
            raise KeyboardInterrupt

    def _why_off(self) -> str:
        if not self._ask("can_laser_fire"):
            return "Its interlock is open. Start again when it is safe."
        if self._watchdog_s:
            return (
                f"Its watchdog is set to {self._watchdog_s} s. "
                "Take fewer --frames, or change that in its EEPROM with ENLIGHTEN."
            )
        return "Check its key, interlock and watchdog."

    def _ask(self, question: str) -> Any:
        with self._commanding, vendor_call():
            self._settings.state.laser_enabled_last_refreshed = None  # or a cache answers
            answer = getattr(self._device, question)().data
            require_link(self._device)  # a failed transfer reads as "yes"
        return answer


def require_link(device: Any) -> None:
    if device.shutdown_requested:
        raise ConnectionError("a USB transfer failed")
