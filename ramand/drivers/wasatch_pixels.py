"""What Wasatch.PY does to a frame's pixels, with the clipped ones kept in sight."""

from typing import Any

import numpy as np

from ramand.base.arrays import Counts, Floats

# Older firmware keeps 0xFFFF for a marker. ENLIGHTEN tests for this level too.
_CLIPPED = 0xFFFE


class Pixels:
    """Takes the binning that the EEPROM asks for out of `get_spectrum`, and does it afterwards."""

    def __init__(self, device: Any) -> None:
        self._bin, device._apply_horizontal_binning = device._apply_horizontal_binning, list
        self._rescale = device._correct_ingaas_gain_and_offset
        device._correct_ingaas_gain_and_offset = self._rescale_unless_clipped
        device.settings.update_wavecal()
        wavelengths_nm = device.settings.wavelengths
        full = self._bin([_CLIPPED] * len(wavelengths_nm))
        if len(full) != len(wavelengths_nm):
            _, wavelengths_nm = device.imx385.bin_4x2(wavelengths_nm, wavelengths_nm)
        self.wavelengths_nm: Floats = np.array(wavelengths_nm, np.float64)
        # The modes that undo a colour filter multiply the counts.
        self.saturation = float(round(max(full)))

    def binned(self, unbinned: list[float]) -> Counts:
        """A value to which a clipped pixel has contributed is at the saturation level."""
        # Not integers: Wasatch.PY interpolates over the bad pixels that the device lists.
        counts = np.array(self._bin(unbinned), np.float32)
        if max(unbinned) >= _CLIPPED:
            is_spoilt = np.array(self._bin([float(each >= _CLIPPED) for each in unbinned])) > 0
            counts[is_spoilt] = counts[is_spoilt].clip(self.saturation)
        return counts

    def _rescale_unless_clipped(self, spectrum: list[float]) -> None:
        """In place. An InGaAs detector's odd pixels have a gain of their own."""
        clipped = {pixel: each for pixel, each in enumerate(spectrum) if each >= _CLIPPED}
        self._rescale(spectrum)
        for pixel, each in clipped.items():
            spectrum[pixel] = each
