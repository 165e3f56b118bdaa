"""The hardware drivers, on the vendors' emulators. Nothing here looks at USB."""

import errno
import math
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from ramand import InputError
from ramand.drivers.ocean import seabreeze
from ramand.drivers.wasatch import attached, wasatch
from tests.support.emulators import (
    WITH_LASER,
    WITHOUT_LASER,
    OceanOnUsb,
    recorded_eeprom,
)
from tests.support.feeds import counts_of, published


def test_ocean_publishes_axis_exposure_and_saturation_but_no_stale_frame(ocean):
    start, frames, end = published(seabreeze(exposure_s=0.01, laser_nm=488, frames=3))
    assert (start["saturation"], end["frames"]) == (4000, 3)
    assert [frame["exposure_s"] for frame in frames] == [0.01] * 3
    # seatease has a line at 500 nm, of 10 counts a millisecond over a floor of 100 to 110.
    counts = counts_of(frames)
    assert counts.max(axis=1) == pytest.approx(207, abs=7)
    peak_cm1 = start["axis"][counts.sum(axis=0).argmax()]
    assert peak_cm1 == pytest.approx(1e7 / 488 - 1e7 / 500, abs=60)
    assert not ocean.device.is_open


def test_ocean_empties_the_buffer_on_board(ocean):
    queued = ["old"]
    ocean.device.features["data_buffer"] = [queued]
    published(seabreeze(exposure_s=0.003, laser_nm=488, frames=1))
    assert queued == []


def test_ocean_comes_back_to_the_same_device(ocean, caplog):
    with closing(seabreeze(exposure_s=0.003, laser_nm=488, frames=3)) as scans:
        first = next(scans).spectra
        next(first)
        ocean.is_failing = True
        ocean.attached.insert(0, type(ocean.device)("B2"))
        assert list(first) == []
        second = next(scans)
        assert second.name.startswith("A1-")
        assert len(list(second.spectra)) == 2
        assert list(scans) == []
    assert "Lost A1: Data transfer error" in caplog.text


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"exposure_s": 100}, "from 0.003 to 20"),
        ({"exposure_s": math.nan}, "from 0.003 to 20"),
        ({"serial": "Z9"}, "Z9.*Plug it in"),
        ({"laser_nm": 0.785}, "in nm"),
        ({"frames": 0}, "1 or more"),
    ],
)
def test_ocean_mistakes(ocean, mistake, message):
    with pytest.raises(InputError, match=message):
        next(seabreeze(**{"exposure_s": 0.01, "laser_nm": 785} | mistake))
    assert not ocean.device.is_open


@pytest.mark.parametrize(
    ("vendor", "product", "pixels"),
    [
        pytest.param(0x0999, 0x1000, 1516, id="ST"),
        pytest.param(0x0999, 0x1001, 2110, id="SR2"),
        pytest.param(0x0999, 0x1002, 3648, id="SR4"),
        pytest.param(0x0999, 0x1005, 2048, id="SR6"),
        pytest.param(0x0999, 0x1003, 2110, id="HR2"),
        pytest.param(0x0999, 0x1004, 3648, id="HR4"),
        pytest.param(0x0999, 0x1006, 2048, id="HR6"),
        pytest.param(0x2457, 0x2003, 2068, id="HDX"),
    ],
)
def test_ocean_models_of_the_python_backend_are_opened(ocean, vendor, product, pixels):
    ocean.attached.clear()
    ocean.on_usb.append(OceanOnUsb(vendor, product, pixels, "N1"))
    start, frames, _ = published(seabreeze(exposure_s=0.01, laser_nm=785, frames=2))
    assert start["scan"].startswith("N1-")
    assert start["axis"] == pytest.approx(1e7 / 785 - 1e7 / (800 + np.arange(pixels) / 8))
    assert counts_of(frames).tolist() == [list(range(pixels))] * 2


def test_ocean_chooses_across_backends_and_resets_no_device_in_use(ocean):
    ocean.on_usb += [OceanOnUsb(0x0999, 0x1001, 2110, serial) for serial in ("N1", "N2", "N3")]
    busy, _, wanted = ocean.on_usb
    busy.error = OSError(errno.EBUSY, "Resource busy")
    # The longest exposure that seabreeze states for it, and refuses.
    _, frames, _ = published(seabreeze(exposure_s=2, laser_nm=785, frames=1, serial="N3"))
    assert frames[0]["exposure_s"] == wanted.exposure / 1e6 == 1.999999
    with pytest.raises(InputError, match=r"only SR2 \(Resource busy\), SR2 N2, SR2 N3"):
        next(seabreeze(exposure_s=1, laser_nm=785, serial="N4"))
    assert busy.resets == 0


def test_ocean_states_the_exposure_that_each_model_can_take(ocean, monkeypatch):
    from seabreeze.pyseabreeze.devices import _model_class_registry

    for model, kind in _model_class_registry.items():
        monkeypatch.setattr(type(ocean.device), "model", model)
        detector = kind._feature_classes["spectrometer"][0]
        step_us = vars(detector)["__init__"].keywords["integration_time_base"]
        with closing(seabreeze(exposure_s=0.003907, laser_nm=488)) as scans:
            exposure_s = next(next(scans).spectra).exposure_s[0]
        assert exposure_s == {1: 0.003907, 10: 0.00391, 1000: 0.004}[step_us], model


def test_frames_that_come_faster_than_their_exposure_are_remarked_on(ocean, caplog):
    published(seabreeze(exposure_s=0.003, laser_nm=488, frames=8))
    assert "cannot be exposing" not in caplog.text
    ocean.on_usb.append(OceanOnUsb(0x0999, 0x1000, 1516, "N1"))
    published(seabreeze(exposure_s=5, laser_nm=785, frames=8, serial="N1"))
    assert "cannot be exposing for 5 s" in caplog.text


@pytest.mark.parametrize(("driver", "extra"), [(seabreeze, "seabreeze"), (wasatch, "wasatch")])
def test_a_missing_extra_gives_its_command(monkeypatch, driver, extra):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(InputError, match=f"pip install .*{extra}"):
        driver(exposure_s=1, laser_nm=785)


def test_wasatch_acquires_and_leaves_the_laser_off(bench):
    start, frames, _ = published(wasatch(exposure_s=0.0052, frames=2))
    assert start["saturation"] == 0xFFFE
    assert "axis" not in start
    assert [frame["exposure_s"] for frame in frames] == [0.005] * 2
    assert counts_of(frames).shape == (2, 1024)
    assert bench.changes == []
    assert {"pygtail", "pyudev"}.isdisjoint(sys.modules)


def test_wasatch_takes_its_axis_from_the_eeprom(bench, monkeypatch):
    # The mock loses the calibration of the unit that it was recorded from.
    coefficients = recorded_eeprom(WITH_LASER)["WavecalCoeffs"]
    settings = "wasatch.SpectrometerSettings.SpectrometerSettings"
    monkeypatch.setattr(f"{settings}.get_wavecal_coeffs", lambda _: coefficients)
    with pytest.raises(InputError, match="--laser-nm"):
        next(wasatch(exposure_s=0.005))
    monkeypatch.setattr(f"{settings}.excitation", lambda _: 785.0)
    wavelengths_nm = np.polynomial.polynomial.polyval(np.arange(1024), coefficients)
    for given_nm, used_nm in [(None, 785), (784.5, 784.5)]:
        start, _, _ = published(wasatch(exposure_s=0.005, frames=1, laser_nm=given_nm))
        assert start["axis"] == pytest.approx(1e7 / used_nm - 1e7 / wavelengths_nm)


@pytest.fixture
def peak(bench, monkeypatch):
    """The counts that the device sends, for the test to put a peak in."""
    counts = (1000 + np.arange(1024) % 7).astype("<u2")
    monkeypatch.setattr(
        "wasatch.MockUSBDevice.MockUSBDevice.read", lambda *_, **__: counts.tobytes()
    )
    settings = "wasatch.SpectrometerSettings.SpectrometerSettings"
    monkeypatch.setattr(f"{settings}.get_wavecal_coeffs", lambda _: [800, 0.1, 0, 0, 0])
    bench.eeprom |= {"bad_pixels": [], "invert_x_axis": False}
    return counts


@pytest.mark.parametrize("mode", [None, 0, 1, 2, 3, 4, 5, 0xFF])
@pytest.mark.parametrize("height", [0xFFFF, 0xFFFE, 65000])
def test_wasatch_shows_a_clipped_pixel_however_it_bins(bench, peak, monkeypatch, mode, height):
    from wasatch.EEPROM import MultiWavelengthCalibration as Table

    peak[501], get = height, Table.get
    bench.eeprom["horiz_binning_enabled"] = mode is not None
    monkeypatch.setattr(
        Table,
        "get",
        lambda it, key, **k: mode if key == "horiz_binning_mode" else get(it, key, **k),
    )
    start, frames, _ = published(wasatch(exposure_s=0.005, frames=1, laser_nm=785))
    (counts,), axis = counts_of(frames), np.array(start["axis"])
    assert len(counts) == len(axis) == (510 if mode == 3 else 1024)
    assert axis[counts.argmax()] == pytest.approx(1e7 / 785 - 1e7 / 850.1, abs=6)
    assert (counts.max() >= start["saturation"]) == (height >= 0xFFFE)
    assert (counts >= start["saturation"]).sum() < 8


def test_wasatch_does_not_scale_a_clipped_ingaas_pixel_down(bench, peak, monkeypatch):
    monkeypatch.setattr("wasatch.SpectrometerSettings.SpectrometerSettings.is_ingaas", lambda _: 1)
    bench.eeprom |= {"hardware_even_odd": False, "detector_gain": 2.0, "detector_gain_odd": 1.0}
    peak[501] = 0xFFFF
    start, frames, _ = published(wasatch(exposure_s=0.005, frames=1, laser_nm=785))
    assert counts_of(frames)[0, 499] < 600
    assert counts_of(frames)[0, 501] >= start["saturation"]


def test_wasatch_lists_only_its_spectrometers(monkeypatch):
    def find(*, idVendor, **_):
        return [
            SimpleNamespace(idVendor=idVendor, idProduct=product, bus=1, address=7)
            for product in (0x1000, 0x0009)
        ]

    monkeypatch.setattr("usb.core.find", find)
    monkeypatch.setattr("usb.backend.libusb0.get_backend", lambda: None)
    assert [(each.vid, each.pid, each.address) for each in attached()] == [(0x24AA, 0x1000, 7)]


def test_wasatch_chooses_by_serial_number(bench):
    bench.serials.append(WITHOUT_LASER)
    start, _, _ = published(wasatch(exposure_s=0.005, frames=1, serial=WITHOUT_LASER))
    assert start["scan"].startswith(WITHOUT_LASER)
    with pytest.raises(InputError, match=f"found only {WITH_LASER}, {WITHOUT_LASER}"):
        next(wasatch(exposure_s=0.005, serial="WP-1"))
    with pytest.raises(InputError, match="no laser of its own"):
        next(wasatch(exposure_s=0.005, serial=WITHOUT_LASER, laser_on=True))
