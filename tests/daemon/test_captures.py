"""An operator's mishaps with darks and backgrounds, through a real daemon."""

import asyncio
import shutil
import signal
import subprocess
from contextlib import ExitStack
from itertools import count

import numpy as np
import pytest

from ramand import AsyncClient
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, named, shot_and_read_noise
from tests.support.processes import (
    ANY_PORT,
    Subscriber,
    background,
    frame,
    refusal,
    rig,
    run,
    running_daemon,
)

SHAPES = 1000 * banded_spectra(3)
BIAS, DARK = 100, np.random.default_rng(0).uniform(20, 60, 512)
SAMPLE = BIAS + SHAPES[0]


class Operator:
    def __init__(self, stack, folder, **tables):
        self.stack, self.seq, self.rng = stack, count(), np.random.default_rng(0)
        tables |= {"control": ANY_PORT, "detector": {"bias": BIAS, **UNIT_GAIN}}
        self.live = stack.enter_context(rig(folder, named(SHAPES[:2]), **tables))

    def send(self, frames):
        noisy = shot_and_read_noise(np.atleast_2d(frames), self.rng)
        self.live.feed.send(*(frame(next(self.seq), counts) for counts in noisy))

    def capture(self, command, frames, **keys):
        reply = self.live.start_asking(command, frames=len(frames), **keys)
        self.live.daemon.logged("capturing")
        self.send(frames)
        return reply()

    def reads(self, counts):
        self.live.feed.send(frame(seq := next(self.seq), counts))
        results = self.live.subscriber.until("results", lambda body: body["seq"][-1] == seq)
        return pytest.approx(results["concentration"]["c0"][-1], abs=0.004)

    def ctl(self, *arguments):
        return "ctl", "--connect", self.live.daemon.ready["control"], *arguments

    def crash_and_restart(self):
        live = self.live
        live.daemon.stop(signal.SIGKILL)
        live.daemon = self.stack.enter_context(running_daemon(live.config))
        live.subscriber = Subscriber(live.context, live.daemon.ready["publish"])
        live.feed.await_subscriber()


@pytest.fixture
def operator(tmp_path):
    with ExitStack() as stack:
        yield Operator(stack, tmp_path, record={"directory": "scans"})


def darks(light=0.0, frames=20):
    return BIAS + DARK + np.broadcast_to(light, frames)[:, None] * SHAPES[0]


@pytest.mark.parametrize("way_out", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_a_capture_ends_with_the_command_that_asked_for_it(operator, way_out):
    with background(
        *operator.ctl("dark", "--frames", 1, "--force"), stderr=subprocess.DEVNULL
    ) as ctl:
        operator.live.daemon.logged("capturing")
        ctl.send_signal(way_out)
        ctl.wait()
    operator.send(SAMPLE)
    assert "cancelled" in operator.live.daemon.logged("capture refused")["cause"]
    assert operator.reads(SAMPLE) == 1


async def test_cancelling_the_async_request_cancels_the_capture(operator):
    async with AsyncClient(control=operator.live.daemon.ready["control"]) as client:
        asking = asyncio.create_task(client.request("dark"))
        await asyncio.to_thread(operator.live.daemon.logged, "capturing")
        asking.cancel()
        refused = await asyncio.to_thread(operator.live.daemon.logged, "capture refused")
    assert "cancelled" in refused["cause"]


def test_ctl_cancels_and_undoes(operator):
    assert "no capture is under way" in refusal(*operator.ctl("cancel"))
    assert "no capture to undo" in refusal(*operator.ctl("undo"))
    reply = operator.live.start_asking("dark")
    operator.live.daemon.logged("capturing")
    assert operator.live.ask("status")[1]["captures"]["taking"]["frames"] == 100
    assert run(*operator.ctl("cancel")).returncode == 0
    assert "cancelled" in reply()[1]["cause"]

    assert operator.capture("dark", darks(0.3), force=True)[0] == "ok"
    assert operator.reads(SAMPLE + DARK) == 0.7
    assert run(*operator.ctl("undo")).returncode == 0
    assert operator.live.ask("status")[1]["model"] == operator.live.daemon.ready["model"]
    assert operator.reads(SAMPLE) == 1


def test_frames_unlike_the_rest_are_left_out_and_the_user_is_told(operator):
    for light, first in (10.0 * (np.arange(20) == 7), 7), (0.34 * 0.5 ** np.arange(20), 0):
        verdict, reply = operator.capture("dark", darks(light))
        assert (verdict, reply["left_out"][0]) == ("ok", first)
        assert "unlike the rest" in reply["note"]
        assert operator.reads(BIAS + DARK + 0.6 * SHAPES[0]) == 0.6


def test_light_where_there_should_be_none_is_refused(operator):
    for command, frames in [
        ("dark", darks(1.0)),
        ("dark", darks(1.0 * (np.arange(20) < 8))),
        ("background", darks(1.0)),
    ]:
        verdict, reply = operator.capture(command, frames)
        assert (verdict, "light" in reply["cause"]) == ("error", True)
    assert operator.reads(SAMPLE) == 1


@pytest.mark.parametrize("tables", [{}, {"record": {"directory": "scans"}}], ids=["", "recording"])
def test_a_capture_outlasts_a_crash_and_can_still_be_undone(tmp_path, tables):
    with ExitStack() as stack:
        operator = Operator(stack, tmp_path, **tables)
        model = operator.capture("background", darks() + 0.3 * SHAPES[2])[1]["model"]
        operator.crash_and_restart()
        assert operator.live.daemon.ready["model"] == model
        assert operator.reads(SAMPLE + DARK + 0.3 * SHAPES[2]) == 1
        assert operator.live.ask("undo")[1]["undone"]["kind"] == "background"


def test_the_loss_of_a_capture_raises_an_alert_until_it_is_taken_again(operator, tmp_path):
    operator.capture("dark", darks())
    shutil.rmtree(tmp_path / "scans")
    operator.crash_and_restart()
    assert "missing" in operator.live.subscriber.until("alert", kind="capture")["cause"]
    assert operator.live.ask("status")[1]["captures"]["in_force"] == []
    operator.capture("dark", darks())
    operator.live.subscriber.until("alert", kind="capture", state="cleared")


def test_a_capture_does_not_take_up_files_that_have_changed(operator, tmp_path):
    np.savez(tmp_path / "reference0.npz", counts=2 * SHAPES[0], wavenumber=AXIS)
    (tmp_path / "reference1.npz").unlink()
    assert operator.capture("dark", darks())[0] == "ok"
    assert operator.reads(SAMPLE + DARK) == 1


def test_a_jump_of_the_bias_detects_nothing_in_silence(operator):
    operator.send(np.tile(SAMPLE + 8, (20, 1)))
    operator.reads(SAMPLE)
    column = operator.live.subscriber.column
    assert not (column("detected", "c1") & (column("flags") == 0)).any()
