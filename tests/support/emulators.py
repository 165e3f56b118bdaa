"""The vendors' emulators in place of USB, with the faults that they lack.

`python -m tests.support.emulators ARGUMENTS` is `ramand ARGUMENTS` on Wasatch.PY's mock device in
the working directory. It prints each change of the laser.
"""

import json
import sys

import numpy as np
import pytest

from tests.support.datasets import data_path

WITH_LASER, WITHOUT_LASER = "WP-00887", "WP-00913"
_SET_LASER = 0xBE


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
        from wasatch.MockUSBDevice import MockUSBDevice

        self.serials, self.laser, self.changes = [WITH_LASER], False, []
        self.failures = 0
        """How many transfers fail from now on."""
        self.absences = 0
        """How many searches find nothing. The first of them mends the cable."""
        self.is_interlocked = False
        transfer, read = MockUSBDevice.ctrl_transfer, MockUSBDevice.read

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
                value = value and not self.is_interlocked
                if self.laser != bool(value):
                    self.laser = bool(value)
                    self.changes.append("on" if value else "off")
                    on_change(self.changes[-1])
            mock.laser_enable = self.laser
            return transfer(mock, device, host, request, value, *rest)

        def faulty_read(mock, *arguments, **keywords):
            if self.failures:
                raise OSError("No such device")
            return read(mock, *arguments, **keywords)

        patch.setattr("ramand.drivers.wasatch.attached", attached)
        patch.setattr(MockUSBDevice, "ctrl_transfer", faulty_transfer)
        patch.setattr(MockUSBDevice, "read", faulty_read)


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


if __name__ == "__main__":
    from ramand.cli import main

    WasatchBench(pytest.MonkeyPatch(), lambda change: print(change, flush=True))
    main()
