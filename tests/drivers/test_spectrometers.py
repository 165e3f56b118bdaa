"""The hardware drivers, on the vendors' emulators. Nothing here looks at USB."""

import math
import os
import signal
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from ramand import InputError
from ramand.drivers import spectrometer
from ramand.drivers.ocean import seabreeze
from ramand.drivers.publishing import publish
from ramand.drivers.sender import open_sender
from ramand.drivers.stopping import interrupted_once, signals_held
from ramand.drivers.wasatch import attached, wasatch
from ramand.transport.security import Access
from tests.support.datasets import ROOT
from tests.support.emulators import (
    WITH_LASER,
    WITHOUT_LASER,
    OceanBench,
    WasatchBench,
    recorded_eeprom,
    write_mock_devices,
)
from tests.support.feeds import Listener, counts_of
from tests.support.processes import PATIENCE_S, background, free_endpoint, zmq_context


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(spectrometer, "_RETRY_S", 0)


@pytest.fixture
def ocean(monkeypatch):
    return OceanBench(monkeypatch)


@pytest.fixture
def bench(monkeypatch, tmp_path):
    write_mock_devices(tmp_path)
    monkeypatch.chdir(tmp_path)
    return WasatchBench(monkeypatch)


def published(acquisitions):
    with (
        zmq_context() as context,
        open_sender("tcp://127.0.0.1:*", Access(), lossless=True) as sender,
    ):
        listener = Listener(context, sender.endpoint)
        publish(acquisitions, sender, 0, print)
        return listener.scan()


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


@pytest.mark.parametrize(("driver", "extra"), [(seabreeze, "seabreeze"), (wasatch, "wasatch")])
def test_a_missing_extra_gives_its_command(monkeypatch, driver, extra):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(InputError, match=f"pip install .*{extra}"):
        driver(exposure_s=1, laser_nm=785)


def test_wasatch_acquires_and_leaves_the_laser_off(bench):
    start, frames, _ = published(wasatch(exposure_s=0.0052, frames=2))
    assert start["saturation"] == 65535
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


def test_the_laser_fires_only_while_frames_are_drawn(bench):
    bench.laser = True
    with closing(wasatch(exposure_s=0.005, frames=2, laser_on=True, laser_percent=40)) as scans:
        spectra = next(scans).spectra
        assert not bench.laser
        assert [bench.laser for _ in spectra] == [True, True]
        assert bench.changes == ["off", "on", "off"]


def test_an_open_interlock_is_reported(bench):
    bench.is_interlocked = True
    with pytest.raises(InputError, match="interlock"):
        published(wasatch(exposure_s=0.005, laser_on=True))


def test_an_error_outside_the_driver_switches_the_laser_off(bench, monkeypatch):
    monkeypatch.setattr("ramand.drivers.sender.on_the_wire", lambda _: 1 / 0)
    # The traceback keeps the generators alive, so garbage collection has not done it.
    with pytest.raises(ZeroDivisionError) as _kept:
        published(wasatch(exposure_s=0.005, laser_on=True))
    assert bench.changes == ["on", "off"]


def test_one_failed_transfer_does_not_block_switching_off(bench):
    with closing(wasatch(exposure_s=0.005, laser_on=True)) as scans:
        spectra = next(scans).spectra
        next(spectra)
        bench.failures = 1
        assert list(spectra) == []
        assert bench.changes == ["on", "off"]


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ({}, []),
        ({"laser_on": True}, ["on", "off"]),
        ({"laser_on": True, "relight": True}, ["on", "off", "on", "off"]),
    ],
)
def test_after_a_pulled_cable_the_laser_fires_only_if_told_to(bench, caplog, options, changes):
    with closing(wasatch(exposure_s=0.005, frames=3, **options)) as scans:
        spectra = next(scans).spectra
        next(spectra)
        bench.failures, bench.absences = math.inf, 2
        assert list(spectra) == []
        if options == {"laser_on": True}:
            with pytest.raises(InputError, match="stays off"):
                next(scans)
        else:
            assert len(list(next(scans).spectra)) == 2
    assert bench.changes == changes
    assert ("THE LASER MAY BE ON" in caplog.text) == bool(options)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_switches_the_laser_off_and_ends_the_scan(tmp_path, name):
    write_mock_devices(tmp_path)
    endpoint, number = free_endpoint(), getattr(signal, name)
    with (
        zmq_context() as context,
        background(
            *("acquire", "wasatch", "--exposure-s", 0.02, "--laser-on", "--bind", endpoint),
            program=[sys.executable, "-m", "tests.support.emulators"],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            # The tests themselves may run with it ignored, as under nohup.
            preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
        ) as process,
    ):
        listener = Listener(context, endpoint)
        listener.until("frame")
        process.send_signal(number)
        assert process.communicate(timeout=PATIENCE_S)[0].split() == ["on", "off"]
        assert process.returncode == 0
        assert listener.until("end")["scan"].startswith(WITH_LASER)


def test_a_signal_waits_for_a_held_step_and_a_second_is_ignored():
    done = []

    def stop_twice():
        try:
            with signals_held():
                signal.raise_signal(signal.SIGTERM)
                done.append("step")
            done.append("too much")
        finally:
            signal.raise_signal(signal.SIGTERM)
            done.append("clean-up")

    with interrupted_once(), pytest.raises(KeyboardInterrupt):
        stop_twice()
    assert done == ["step", "clean-up"]
