"""The daemon with recording on: its memory over a long run, and what recording costs."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import psutil

from tests.support.processes import ANY_PORT, frame, message, rig
from tools import workloads
from tools.report import table

_RECORD = {"directory": "scans"}
# Enough to keep the daemon busy, and too few for any to be shed or lost.
_IN_FLIGHT = 4000
_POLL_S = 0.02

_SCANS, _SCAN_FRAMES, _SHORT_PIXELS = 100, 50_000, 128
_WARM_UP_SCANS, _SAMPLED_SCANS = 10, 5
_ROUNDS, _ROUND_FRAMES = 7, 150_000


def endurance():
    """5 million frames of 128 pixels in 100 scans, 6 components, with [record] and [control]."""
    references, frames = workloads.mixtures(6, _SHORT_PIXELS)
    with ExitStack() as stack:
        live = _start(stack, references, record=_RECORD, control=ANY_PORT)
        daemon, memory_mb = psutil.Process(live.daemon.process.pid), []
        began = time.monotonic()
        for number in range(_SCANS):
            status = _scan(live, f"scan {number}", _packed(f"scan {number}", frames, _SCAN_FRAMES))
            memory_mb.append(daemon.memory_info().rss / 1e6)
        seconds = time.monotonic() - began
    warm = median(memory_mb[_WARM_UP_SCANS - _SAMPLED_SCANS : _WARM_UP_SCANS])
    last = median(memory_mb[-_SAMPLED_SCANS:])
    figures = {
        "Analysed": status["counters"]["analysed"],
        "Stored": status["recording"]["stored"],
        "Seconds": seconds,
        f"MB after {_WARM_UP_SCANS * _SCAN_FRAMES:,}": warm,
        "MB at the end": last,
        "Growth, %": 100 * (last / warm - 1),
        "Most MB": max(memory_mb),
    }
    table(list(figures), [figures.values()])


def recording():
    """Throughput with and without recording, up to the last frame being on the disk: 1024 pixels,
    6 components, the median of 7 alternating rounds of 150,000 frames."""
    references, frames = workloads.mixtures(6)
    rates, cpu_us = {"off": [], "on": []}, {"off": [], "on": []}
    with ExitStack() as stack:
        rigs = {"off": _start(stack, references), "on": _start(stack, references, record=_RECORD)}
        for number in range(_ROUNDS + 1):
            messages = _packed(f"round {number}", frames, _ROUND_FRAMES)
            for side in sorted(rigs, reverse=bool(number % 2)):
                daemon = psutil.Process(rigs[side].daemon.process.pid)
                began, used_s = time.monotonic(), sum(daemon.cpu_times()[:2])
                status = _scan(rigs[side], f"round {number}", messages)
                if number:  # the first is a warm-up
                    rates[side].append(_ROUND_FRAMES / (status["monotonic"] - began))
                    cpu_us[side].append(
                        1e6 * (sum(daemon.cpu_times()[:2]) - used_s) / len(messages)
                    )
    table(
        ["Recording", "Frames/s", "Slowest round", "Fastest round", "CPU µs a frame"],
        [[k, median(v), min(v), max(v), median(cpu_us[k])] for k, v in rates.items()],
    )
    costs = [100 * (1 - on / off) for on, off in zip(rates["on"], rates["off"], strict=True)]
    table(["Cost in throughput, %", "Least", "Most"], [[median(costs), min(costs), max(costs)]])


def _start(stack, references, **tables):
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    # A busy machine must slow the run down, not shorten it by shedding.
    tables |= {"detector": workloads.DETECTOR, "feed": {"max_lag_s": 60}}
    return stack.enter_context(rig(folder, references, **tables))


def _packed(name, frames, count):
    return [frame(seq, frames[seq % len(frames)], name) for seq in range(count)]


def _scan(live, name, messages):
    """Send a scan as fast as it is answered, and delete the recordings before it.

    Returns the status that showed all of it stored, with the time of that under `monotonic`.
    """
    subscriber, answered = live.subscriber, 0
    for seq, parts in enumerate(messages):
        while seq - answered > _IN_FLIGHT:
            answered += len(subscriber.until("results")["seq"])
            subscriber.heard.clear()
        live.feed.send(parts)
    live.feed.send(message("end", scan=name, frames=len(messages)))
    scan = subscriber.until("scan", scan=name, state="ended")
    assert scan["account"]["analysed"] == len(messages), scan

    def is_whole(status):
        stored = status["recording"]
        if stored is None or stored["stored"] == status["counters"]["sent"]:
            return True
        assert not stored["unrecorded"], stored
        time.sleep(_POLL_S)
        subscriber.socket.subscribe(b"status")
        return False

    subscriber.socket.subscribe(b"status")  # each subscription is greeted with a status
    status = subscriber.until("status", is_whole) | {"monotonic": time.monotonic()}
    subscriber.heard.clear()
    for path in Path(live.config.parent, _RECORD["directory"]).glob("*"):
        if not path.name.startswith(Path(scan["recording"]).name):  # this one may be closing
            path.unlink()
    return status
