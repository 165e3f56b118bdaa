"""The vendors' emulators in place of USB, with the faults that they lack.

`python -m tests.support.emulators ARGUMENTS` is `ramand ARGUMENTS` on Wasatch.PY's mock device in
the working directory. It prints each change of the laser. `BENCH` in the environment is JSON, of
attributes to give the bench. With `hangs`, the second read never ends.
"""

import json
import os
import struct
import sys
import threading
import time
from array import array
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.datasets import data_path

WITH_LASER, WITHOUT_LASER = "WP-00887", "WP-00913"
_SET_LASER, _CAN_FIRE, _GET_DELAY, _GET_EXPOSURE = 0xBE, 0xEF, 0x8B, 0xBF
_IS_FIRING, _SET_WATCHDOG = (0xFF, 0x0D), (0xFF, 0x18)


def write_mock_devices(folder):
    """Where the mock looks for them, given that folder as the working directory."""
    for serial in (WITH_LASER, WITHOUT_LASER):
        eeprom = folder / "testSpectrometers" / serial / "eeprom"
        eeprom.mkdir(parents=True)
        (eeprom / "mock.json").symlink_to(data_path(f"ccd-wasatch-darks/{serial}-mock.json"))


def recorded_eeprom(serial):
    return json.loads(data_path(f"ccd-wasatch-darks/{serial}-mock.json").read_text())["EEPROM"]


class WasatchBench:
    """Mock devices on a cable that can fail, with a laser that outlasts the connection."""

    def __init__(self, patch, on_change=lambda _: None):
        from wasatch.DeviceID import DeviceID
        from wasatch.EEPROM import EEPROM
        from wasatch.MockUSBDevice import MockUSBDevice
        from wasatch.SpectrometerSettings import SpectrometerSettings

        self.serials, self.laser, self.changes = [WITH_LASER], False, []
        self.failures = 0
        """How many transfers fail from now on."""
        self.absences = 0
        """How many searches find nothing. The first of them mends the cable."""
        self.is_interlocked = self.ignores_off = self.is_xs = False
        self.eeprom = {}
        """Fields that replace the recorded ones."""
        self.delay_s, self.watchdog_s, self.enabled_at = 0, 0, 0.0
        self.lit = []
        """For each frame read, whether the laser fired at both of its ends."""
        self.in_mid_frame = lambda: None
        transfer, read, parse = MockUSBDevice.ctrl_transfer, MockUSBDevice.read, EEPROM.parse

        def parse_and_replace(eeprom, *arguments):
            outcome = parse(eeprom, *arguments)
            vars(eeprom).update({"laser_warmup_sec": 0, "laser_watchdog_sec": 0} | self.eeprom)
            return outcome

        def attached():
            if self.absences:
                self.absences, self.failures = self.absences - 1, 0
                return []
            return [DeviceID(label=f"MOCK:{serial}:mock.json") for serial in self.serials]

        def faulty_transfer(mock, device, host, request, value, *rest):
            if self.failures:
                self.failures -= 1
                raise OSError("No such device")
            if request == _SET_LASER:
                value = value or (self.laser and self.ignores_off)
                if self.laser != bool(value):
                    self.laser, self.enabled_at = bool(value), time.monotonic()
                    self.changes.append("on" if value else "off")
                    on_change(self.changes[-1])
            if (request, value) == _SET_WATCHDOG:
                self.watchdog_s = rest[0]
            if (request, value) == _IS_FIRING:
                return [int(self.is_firing)]
            if request == _CAN_FIRE:
                return [0 if self.is_interlocked else 8]
            if request == _GET_DELAY:
                return [self.delay_s]
            if request == _GET_EXPOSURE:  # which connecting to an XS waits out
                return [0, 0, 0]
            mock.laser_enable = self.laser
            return transfer(mock, device, host, request, value, *rest)

        def faulty_read(mock, *arguments, **keywords):
            if self.failures:
                raise OSError("No such device")
            was_firing = self.is_firing
            self.in_mid_frame()
            data = read(mock, *arguments, **keywords)
            self.lit.append(was_firing and self.is_firing)
            return data

        patch.setattr("ramand.drivers.wasatch.attached", attached)
        patch.setattr(MockUSBDevice, "ctrl_transfer", faulty_transfer)
        patch.setattr(MockUSBDevice, "read", faulty_read)
        patch.setattr(EEPROM, "parse", parse_and_replace)
        patch.setattr(SpectrometerSettings, "is_xs", lambda _: self.is_xs)

    @property
    def is_firing(self):
        """`laser` is only whether it is enabled."""
        since_s = time.monotonic() - self.enabled_at
        is_in_time = self.delay_s <= since_s < self.delay_s + (self.watchdog_s or np.inf)
        return self.laser and is_in_time and not self.is_interlocked


class OceanBench:
    """seatease as seabreeze, with a detector that runs a frame behind and a cable to pull."""

    def __init__(self, patch):
        import seatease.spectrometers
        from seatease.cseatease import SeaBreezeError, SeaTeaseDevice, hardware

        self.device, self.attached = SeaTeaseDevice("A1"), []
        self.attached.append(self.device)
        self.is_failing = False
        detector = self.device.f.spectrometer
        expose, held = detector.get_intensities, [np.full(4096, 4000.0)]

        def lagging():
            if self.is_failing:
                self.is_failing = False
                raise SeaBreezeError("Data transfer error")
            held.append(expose())
            return held.pop(0)

        patch.setattr(detector, "get_intensities", lagging)
        patch.setattr(hardware, "dev_list", self.attached)
        patch.setitem(sys.modules, "seabreeze.spectrometers", seatease.spectrometers)
        self.on_usb = []
        """What pyusb finds."""
        patch.setattr("usb.core.find", lambda **_: iter(self.on_usb))


class OceanOnUsb:
    """In place of a pyusb device: a spectrometer that speaks Ocean's binary protocols."""

    WAVELENGTHS_NM = 800.0, 0.125
    _HEADER = struct.Struct("<HHHHLL6sBB16sL")
    bus, address, backend, default_timeout = 1, 1, None, 1000

    def __init__(self, vendor, product, pixels, serial):
        self.idVendor, self.idProduct = vendor, product
        self.error, self.resets, self.exposure, self._waiting = None, 0, None, b""
        counts = np.arange(pixels, dtype="<u2").tobytes()
        self._answers = {
            0x100: lambda _: serial.encode(),
            0x101: lambda _: bytes([len(serial)]),
            0x1100: lambda _: struct.pack("<3f", 1, *self.WAVELENGTHS_NM),
            0x1C00: lambda _: bytes(32) + counts,
            0x180100: lambda _: b"\x02",
            0x180101: lambda asked: struct.pack("<f", self.WAVELENGTHS_NM[asked[0]]),
            0x101000: lambda _: counts,
        }

    def set_configuration(self):
        if self.error:
            raise self.error

    def is_kernel_driver_active(self, _):
        return False

    def get_active_configuration(self):
        return [SimpleNamespace(endpoints=lambda: [])]

    def reset(self):
        self.resets += 1

    def write(self, _endpoint, data, timeout):
        start, version, _, _, kind, *_, asked, _ = self._HEADER.unpack(data[:44])
        if kind in (0xC01, 0x110010):
            self.exposure, answer = int.from_bytes(asked[:4], "little"), b""
        else:
            answer = self._answers[kind](asked)
        fields = start, version, 3, 0, kind, 0, b"", 0, 0, b"", len(answer) + 20
        self._waiting = self._HEADER.pack(*fields) + answer + data[-20:]
        return len(data)

    def read(self, _endpoint, size, timeout):
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return array("B", data)


if __name__ == "__main__":
    from ramand.cli import main

    bench = WasatchBench(pytest.MonkeyPatch(), lambda change: print(change, flush=True))
    vars(bench).update(json.loads(os.environ.get("BENCH", "{}")))

    def hang():
        """As in a C library, which no exception leaves."""
        while bench.lit:
            with suppress(KeyboardInterrupt):
                print("reading", flush=True)
                threading.Event().wait()

    if vars(bench).get("hangs"):
        bench.in_mid_frame = hang
    main()
