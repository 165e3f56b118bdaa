"""The laser, on Wasatch.PY's mock device."""

import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from unittest.mock import Mock

import pytest

from ramand import InputError
from ramand.drivers.stopping import interrupted_once, signals_held
from ramand.drivers.wasatch import wasatch
from tests.support.datasets import ROOT
from tests.support.emulators import (
    WITH_LASER,
    write_mock_devices,
)
from tests.support.feeds import Listener, published
from tests.support.processes import PATIENCE_S, background, free_endpoint, zmq_context


def test_the_laser_fires_only_while_frames_are_drawn(bench):
    bench.laser = True
    with closing(wasatch(exposure_s=0.005, frames=2, laser_on=True, laser_percent=40)) as scans:
        spectra = next(scans).spectra
        assert not bench.laser
        assert [bench.laser for _ in spectra] == [True, True]
        assert bench.changes == ["off", "on", "off"]


@pytest.fixture(params=["XS", "with feedback"])
def telling(request, bench):
    """A model that can tell whether its laser fires."""
    bench.is_xs = request.param == "XS"
    bench.eeprom["has_interlock_feedback"] = not bench.is_xs
    return bench


def lit_frames(bench, lit, **options):
    """Note in `lit`, for each frame that the driver hands on, whether the laser really fired."""
    with closing(wasatch(**{"exposure_s": 0.005, "laser_on": True} | options)) as scans:
        for _ in next(scans).spectra:
            lit.append(bench.lit[-1])
    return lit


def test_an_open_interlock_is_reported_and_the_laser_is_not_armed(telling):
    telling.is_interlocked = True
    with pytest.raises(InputError, match="interlock"):
        lit_frames(telling, [], frames=1)
    assert telling.changes == []


def test_a_model_that_cannot_see_its_interlock_says_so(bench, caplog):
    bench.eeprom["has_interlock_feedback"] = False
    lit_frames(bench, [], frames=1)
    assert "cannot tell whether its interlock" in caplog.text


def test_an_interlock_that_opens_in_mid_frame_drops_the_frame(telling):
    lit = []
    telling.in_mid_frame = lambda: setattr(telling, "is_interlocked", len(lit) == 3)
    with pytest.raises(InputError, match=r"went off.*interlock is open"):
        lit_frames(telling, lit, frames=6)
    assert (lit, telling.laser) == ([True] * 3, False)


def test_no_frame_is_taken_during_the_firing_delay_or_the_warm_up(bench):
    bench.is_xs, bench.delay_s, bench.eeprom["laser_warmup_sec"] = True, 1, 1
    ages_s = []
    bench.in_mid_frame = lambda: ages_s.append(time.monotonic() - bench.enabled_at)
    assert lit_frames(bench, [], frames=2) == [True, True]
    assert min(ages_s) >= 2


def test_a_laser_that_never_fires_is_reported(bench, monkeypatch):
    bench.is_xs = True
    monkeypatch.setattr(type(bench), "is_firing", False)
    with pytest.raises(InputError, match="stays off"):
        lit_frames(bench, [], frames=1)
    assert bench.changes == ["on", "off"]


def test_the_watchdog_ends_the_scan_and_is_left_as_it_was(bench):
    bench.is_xs, bench.eeprom["laser_watchdog_sec"], lit = True, 60, []

    def age():
        bench.enabled_at -= 60 * (len(lit) == 2)

    bench.in_mid_frame = age
    with pytest.raises(InputError, match="watchdog is set to 60 s"):
        lit_frames(bench, lit, frames=5, relight=True)
    assert (lit, bench.changes, bench.watchdog_s) == ([True] * 2, ["on", "off"], 60)


def test_an_exposure_that_outlasts_the_watchdog_is_refused(bench):
    bench.is_xs, bench.eeprom["laser_watchdog_sec"] = True, 1
    with pytest.raises(InputError, match="shorter --exposure-s"):
        lit_frames(bench, [], frames=1, exposure_s=1)
    assert bench.changes == []


@pytest.mark.parametrize(
    ("exposure_s", "frames", "delay_s", "warm_up_s", "remedy"),
    [
        (2, None, 0, 0, "shorter --exposure-s, below 1.58"),
        (0.01, 1, 0, 20, "Lengthen the watchdog"),
        (0.01, 1, 3, 2, "Lengthen the watchdog"),
        (1, 3, 0, 0, "--frames 2 or fewer"),
    ],
)
def test_a_run_that_outlasts_the_watchdog_is_refused(
    bench, exposure_s, frames, delay_s, warm_up_s, remedy
):
    bench.is_xs, bench.delay_s = True, delay_s
    bench.eeprom |= {"laser_watchdog_sec": 5, "laser_warmup_sec": warm_up_s}
    with pytest.raises(InputError, match=remedy):
        next(wasatch(exposure_s=exposure_s, frames=frames, laser_on=True))
    assert bench.changes == []


def test_an_old_library_is_refused_before_a_device_is_opened(bench, monkeypatch):
    monkeypatch.setattr("wasatch.__version__", "2.3.24")
    with pytest.raises(InputError, match=r"2\.3\.24 is installed.*2\.4 or later"):
        wasatch(exposure_s=0.005, laser_on=True)
    monkeypatch.setattr("wasatch.__version__", "2.10.0")
    assert lit_frames(bench, [], frames=1) == [True]


def test_a_laser_with_no_detector_is_not_fired(bench, monkeypatch):
    settings = "wasatch.SpectrometerSettings.SpectrometerSettings"
    monkeypatch.setattr(f"{settings}.has_detector", lambda _: False)
    with pytest.raises(InputError, match="no detector"):
        next(wasatch(exposure_s=0.005, laser_on=True))


@pytest.mark.parametrize("is_xs", [True, False])
@pytest.mark.parametrize("was_left_on", [True, False])
def test_an_ignored_off_is_an_error(bench, is_xs, was_left_on):
    bench.is_xs, bench.ignores_off, bench.laser = is_xs, True, was_left_on
    bench.eeprom["laser_watchdog_sec"] = 0xFFFF
    bench.enabled_at = time.monotonic()
    with pytest.raises(InputError, match="THE LASER MAY BE ON: it ignores"):
        lit_frames(bench, [], frames=1, laser_on=not was_left_on)


def test_an_off_that_is_ignored_during_the_firing_delay_is_an_error(bench, monkeypatch):
    bench.is_xs, bench.ignores_off, bench.delay_s = True, True, 1
    sleep = time.sleep

    def interrupted(seconds):
        if bench.laser and seconds == bench.delay_s:
            raise KeyboardInterrupt
        sleep(seconds)

    monkeypatch.setattr(time, "sleep", interrupted)
    with pytest.raises(InputError, match="THE LASER MAY BE ON"):
        lit_frames(bench, [], frames=1)


def test_a_laser_fired_by_its_button_is_remarked_on_and_switched_off(telling, caplog):
    def press():
        telling.laser, telling.enabled_at = True, time.monotonic()

    telling.in_mid_frame = press
    lit_frames(telling, [], frames=3, laser_on=False)
    assert (caplog.text.count("THE LASER IS ON"), telling.laser) == (1, False)


def test_giving_up_on_a_lost_laser_is_an_error(bench):
    scans = wasatch(exposure_s=0.005, laser_on=True)
    spectra = next(scans).spectra
    next(spectra)
    bench.failures = math.inf
    assert list(spectra) == []
    with pytest.raises(InputError, match="THE LASER MAY BE ON"):
        scans.close()


def test_a_signal_that_a_library_swallows_still_stops_the_laser(bench):
    def swallow():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)

    bench.in_mid_frame = swallow
    with interrupted_once(), pytest.raises(KeyboardInterrupt):
        lit_frames(bench, [], frames=5)
    assert bench.changes == ["on", "off"]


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


@contextmanager
def acquiring(folder, number, **bench):
    write_mock_devices(folder)
    endpoint = free_endpoint()
    with (
        zmq_context() as context,
        background(
            *("acquire", "wasatch", "--exposure-s", 0.02, "--laser-on", "--bind", endpoint),
            program=[sys.executable, "-m", "tests.support.emulators"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(ROOT), "BENCH": json.dumps(bench)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # The tests themselves may run with it ignored, as under nohup.
            preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
        ) as process,
    ):
        yield process, Listener(context, endpoint)


@contextmanager
def signalled_while_lit(folder, number, **bench):
    with acquiring(folder, number, **bench) as (process, listener):
        listener.until("frame")
        process.send_signal(number)
        changes, said = process.communicate(timeout=PATIENCE_S)
        yield process.returncode, changes.split(), said, listener


@pytest.mark.parametrize(
    "name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGTSTP", "SIGABRT", "SIGRTMIN"]
)
def test_a_signal_switches_the_laser_off_and_ends_the_scan(tmp_path, name):
    with signalled_while_lit(tmp_path, getattr(signal, name)) as (status, changes, _, listener):
        assert (status, changes) == (0, ["on", "off"])
        assert listener.until("end")["scan"].startswith(WITH_LASER)


def test_every_signal_that_would_end_or_suspend_the_process_is_taken(bench):
    spared = "KILL STOP SEGV BUS ILL FPE CHLD CONT URG WINCH"
    others = signal.valid_signals() - {getattr(signal, f"SIG{name}") for name in spared.split()}
    with interrupted_once(), closing(wasatch(exposure_s=0.005, laser_on=True)) as scans:
        next(next(scans).spectra)
        assert [each for each in others if signal.getsignal(each) == signal.SIG_DFL] == []


def test_a_signal_does_not_wait_for_the_read_in_progress(tmp_path):
    with acquiring(tmp_path, signal.SIGTERM, hangs=True) as (process, _listener):
        assert [process.stdout.readline() for _ in range(2)] == ["on\n", "reading\n"]
        process.terminate()
        assert any("off" in line for line in process.stdout)


def test_a_closed_pipe_for_the_notes_leaves_the_laser_in_hand(tmp_path):
    with acquiring(tmp_path, signal.SIGTERM) as (process, listener):
        assert "Waiting for a subscriber" in next(each for each in process.stderr if "Wait" in each)
        process.stderr.close()
        listener.until("frame")
        process.terminate()
        assert process.stdout.read().split() == ["on", "off"]


def beside_the_third_read(bench, call):
    """Returns a list, which gets whether the laser was on when `call` ended on its thread."""
    after = []

    def in_mid_frame():
        if len(bench.lit) == 2:
            with signals_held():  # as a read in C holds them
                (thread := threading.Thread(target=call)).start()
                thread.join()
                after.append(bench.laser)

    bench.in_mid_frame = in_mid_frame
    return after


def test_an_exception_in_another_thread_switches_the_laser_off(bench):
    after = beside_the_third_read(bench, lambda: 1 / 0)
    with pytest.raises(RuntimeError, match="a thread failed"), interrupted_once():
        lit_frames(bench, [], frames=5)
    assert after == [False]


@pytest.fixture
def windows(monkeypatch):
    """In place of kernel32 and user32. It keeps the callbacks that Windows would call."""
    system = Mock()
    system.GetMessageW.return_value = system.DefWindowProcW.return_value = 0
    system.CreateWindowExW.return_value = 1
    system.console = lambda event: system.SetConsoleCtrlHandler.call_args.args[0](event)
    system.window = lambda *message: system.SetWindowLongPtrW.call_args.args[2](1, *message, 0)
    monkeypatch.setattr("ctypes.WinDLL", lambda _: system, raising=False)
    monkeypatch.setattr("ramand.drivers.stopping.IS_WINDOWS", True)
    monkeypatch.setattr("ramand.drivers.stopping._CLEANING_UP_S", 0)
    return system


@pytest.mark.parametrize(
    ("way", "event"),
    [
        pytest.param("console", [2], id="CTRL_CLOSE_EVENT"),
        pytest.param("console", [5], id="CTRL_LOGOFF_EVENT"),
        pytest.param("console", [6], id="CTRL_SHUTDOWN_EVENT"),
        pytest.param("window", [0x16, True], id="WM_ENDSESSION"),
        pytest.param("window", [0x10, 0], id="WM_CLOSE"),
    ],
)
def test_the_laser_is_off_before_windows_ends_the_process(bench, windows, way, event):
    after, lit = beside_the_third_read(bench, lambda: getattr(windows, way)(*event)), []
    with pytest.raises(KeyboardInterrupt), interrupted_once():
        lit_frames(bench, lit, frames=5)
    assert (after, lit, bench.changes) == ([False], [], ["on", "off"])


def test_a_log_off_that_is_called_off_changes_nothing(bench, windows):
    beside_the_third_read(bench, lambda: windows.window(0x16, False))
    with interrupted_once():
        assert lit_frames(bench, [], frames=2) == [True, True]


def test_a_laser_does_not_fire_once_the_console_has_closed(bench, windows):
    with interrupted_once(), closing(wasatch(exposure_s=0.005, laser_on=True)) as scans:
        spectra = next(scans).spectra
        with suppress(KeyboardInterrupt), signals_held():
            windows.console(2)
        with pytest.raises(KeyboardInterrupt):
            next(spectra)
    assert bench.changes == []


def test_a_signal_is_no_success_if_the_laser_stays_on(tmp_path):
    stuck = {"is_xs": True, "ignores_off": True}
    with signalled_while_lit(tmp_path, signal.SIGINT, **stuck) as (status, changes, said, _):
        assert (status, changes) == (2, ["on"])
        assert "THE LASER MAY BE ON" in said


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
