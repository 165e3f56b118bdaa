"""The daemon over TCP on loopback. The sender and subscriber share the machine with it."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from unittest.mock import patch

import msgpack
import numpy as np
import psutil
import zmq

from tests.support.configs import make_pipeline
from tests.support.processes import (
    ANY_PORT,
    PATIENCE_S,
    Feed,
    background,
    frame,
    message,
    rig,
    zmq_context,
)
from tools import workloads
from tools.benchmark.solvers import race
from tools.report import table

_SOAK_RATE_HZ, _SOAK_S, _WARM_UP_S = 5000, 60, 10
_IN_FLIGHT = 4000
_ROUNDS = 5
_BURST = 250


class _Entrant:
    """A process between a feed and a subscriber, sent one endless scan."""

    def __init__(self, feed, results, pid):
        self._feed, self._results, self.process = feed, results, psutil.Process(pid)
        self._next = 0

    @classmethod
    def daemon(cls, stack, references):
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        tables = {"detector": workloads.DETECTOR, "feed": {"scan_timeout_s": 3600}}
        live = stack.enter_context(rig(folder, references, **tables))
        return cls(live.feed.socket, live.subscriber.socket, live.daemon.process.pid)

    @classmethod
    def rival(cls, stack, kind, *arguments):
        context = stack.enter_context(zmq_context())
        feed, results = Feed(context), context.socket(zmq.SUB)
        program = [sys.executable, "-m", "tools.benchmark.rivals"]
        process = stack.enter_context(
            background(kind, feed.endpoint, *arguments, program=program, stdout=subprocess.PIPE)
        )
        results.rcvtimeo, results.rcvhwm = 1000 * PATIENCE_S, 0
        results.subscribe(b"")
        results.connect(process.stdout.readline().strip())
        feed.await_subscriber()
        return cls(feed.socket, results, process.pid)

    def rate_hz(self, frames, count, each=1):
        """As fast as it answers. A frame without an answer is an error."""
        first, messages = self._next, self._messages(frames, count, each)
        began, answered = time.perf_counter(), first
        for sent, (topic, body) in zip(itertools.count(first, each), messages):
            while sent - answered >= _IN_FLIGHT:
                answered = self._answered()
            self._feed.send(topic, zmq.SNDMORE)
            self._feed.send(body)
        while answered < self._next:
            answered = self._answered()
        return count / (time.perf_counter() - began)

    def latencies_us(self, frames, count):
        """From sending to receiving, at 1,000 frames a second."""
        messages, began, latencies = self._messages(frames, count, 1), time.perf_counter(), []
        for number, parts in enumerate(messages):
            time.sleep(max(began + number / 1000 - time.perf_counter(), 0))
            sent = time.perf_counter()
            self._feed.send_multipart(parts)
            while self._results.recv_multipart()[0] != b"results":
                pass
            latencies.append(1e6 * (time.perf_counter() - sent))
        return latencies

    def _messages(self, frames, count, each):
        firsts = range(self._next, self._next + count, each)
        self._next += count
        if each == 1:
            return [frame(seq, frames[seq % len(frames)]) for seq in firsts]
        return [[b"frames", frame(seq, frames[:each], count=each)[1]] for seq in firsts]

    def _answered(self):
        while True:
            topic, packed = self._results.recv(), self._results.recv()
            body = msgpack.unpackb(packed)
            if topic == b"gap":
                raise RuntimeError(f"frames went unanswered: {body}")
            if topic == b"results":
                return body["seq"][-1] + 1


def throughput():
    """6 components, 1024 pixels, no loss: the median of alternating rounds."""
    references, frames = workloads.mixtures(6)
    pipeline = make_pipeline(references, detector=workloads.DETECTOR)
    with ExitStack() as stack:
        matrix = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "references.npy"
        np.save(matrix, np.ascontiguousarray(np.transpose(list(references.values()))))
        daemon = _Entrant.daemon(stack, references)
        script, drain = _Entrant.rival(stack, "script", matrix), _Entrant.rival(stack, "drain")
        runs = {
            "ramand, a spectrum a message": lambda: daemon.rate_hz(frames, 60_000),
            "asyncio and SciPy": lambda: script.rate_hz(frames, 5000),
            "Only draining and decoding": lambda: drain.rate_hz(frames, 100_000),
            f"ramand, {_BURST} a message": lambda: daemon.rate_hz(frames, 100_000, _BURST),
            "The pipeline alone": lambda: 1e6 / race((pipeline.process, frames))[0],
        }
        rounds = np.array([[run() for run in runs.values()] for _ in range(_ROUNDS)])
    table(["", "Spectra/s"], zip(runs, np.median(rounds, axis=0), strict=True))
    ratios = np.median(rounds[:, [0, 0, 3]] / rounds[:, [1, 2, 4]], axis=0)
    table(
        ["Over the script", "Share of draining", "Many a message, share of the pipeline"], [ratios]
    )


def latency():
    """At 1,000 frames/s, from send to subscriber: the median over alternating rounds of 2,000."""
    references, frames = workloads.mixtures(6)
    with ExitStack() as stack:
        entrants = {"ramand": _Entrant.daemon(stack, references)}
        entrants |= {
            kind: _Entrant.rival(stack, kind) for kind in ("asyncio_relay", "blocking_relay")
        }
        rounds = [
            [np.percentile(each.latencies_us(frames, 2000), [50, 99]) for each in entrants.values()]
            for _ in range(_ROUNDS)
        ]
    figures = np.median(rounds, axis=0)
    table(
        ["", "Median, µs", "p99, µs", "ramand's median over it", "ramand's p99 over it"],
        [[name, *own, *figures[0] / own] for name, own in zip(entrants, figures, strict=True)],
    )


def reload():
    """Latency at 1,000 frames/s while a reload compiles another method, and before it."""
    references, frames = workloads.mixtures(6)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "cache")))
        tables = {"detector": workloads.DETECTOR, "control": ANY_PORT}
        live = stack.enter_context(rig(folder, references, **tables))
        daemon = _Entrant(live.feed.socket, live.subscriber.socket, live.daemon.process.pid)
        before, during = daemon.latencies_us(frames, 5000), []
        live.config.write_text(live.config.read_text() + '[analysis]\nmethod = "glrt"\n')
        reply = stack.enter_context(ThreadPoolExecutor()).submit(live.ask, "reload")
        while not reply.done():
            during += daemon.latencies_us(frames, 200)
        if reply.result()[0] != "ok":
            raise RuntimeError(reply.result())
    rows = {"Before": before, "During": during}.items()
    table(
        ["", "Frames", "Median, ms", "Worst, ms"],
        [[name, len(each), median(each) / 1000, max(each) / 1000] for name, each in rows],
    )


def idle():
    """A daemon with a feed and a subscriber but no frames, over 20 s."""
    with ExitStack() as stack:
        process = _Entrant.daemon(stack, workloads.mixtures(6)[0]).process
        table(["% of a core", "MB"], [[process.cpu_percent(20), process.memory_info().rss / 1e6]])


def length():
    """The daemon's processor time and memory, for a scan and then for ten times as much of it."""
    references, frames = workloads.mixtures(6)
    with ExitStack() as stack:
        daemon, rows = _Entrant.daemon(stack, references), []
        for parts in (1, 10):
            used_s = sum(daemon.process.cpu_times()[:2])
            rate_hz = median(daemon.rate_hz(frames, 50_000) for _ in range(parts))
            used_us = 1e6 * (sum(daemon.process.cpu_times()[:2]) - used_s) / (50_000 * parts)
            rows.append([50_000 * parts, rate_hz, used_us, daemon.process.memory_info().rss / 1e6])
    table(["Frames", "Frames/s", "CPU µs a frame", "MB"], rows)


def soak():
    """5,000 frames a second for a minute, 6 components."""
    references, frames = workloads.mixtures(6)
    hold(_SOAK_RATE_HZ, frames, references=references, detector=workloads.DETECTOR)


def hold(wanted_hz, frames, **setup):
    """Send the frames round and round for a minute, to a daemon with this setup."""
    with tempfile.TemporaryDirectory() as folder, rig(folder, **setup) as live:
        daemon, memory_mb = psutil.Process(live.daemon.process.pid), {}
        began, answered = time.monotonic(), 0
        daemon.cpu_percent()
        for seq in range(wanted_hz * _SOAK_S):
            time.sleep(max(began + seq / wanted_hz - time.monotonic(), 0))
            live.feed.send(frame(seq, frames[seq % len(frames)]))
            while seq % 50 == 0 and live.subscriber.socket.poll(0):
                answered += len(live.subscriber.next()[1].get("seq", []))
            if seq % wanted_hz == 0:
                memory_mb[seq // wanted_hz] = daemon.memory_info().rss / 1e6
        sent = seq + 1
        live.feed.send(message("end", scan="s", frames=sent))
        live.subscriber.until("scan", state="ended")
        answered += sum(len(body["seq"]) for body in live.subscriber.heard["results"])
        rate_hz, busy = sent / (time.monotonic() - began), daemon.cpu_percent()
    table(
        ["Frames/s", "Sent", "Answered", f"MB at {_WARM_UP_S} s", "MB at the end", "% of a core"],
        [[rate_hz, sent, answered, memory_mb[_WARM_UP_S], memory_mb[_SOAK_S - 1], busy]],
    )
