"""Real processes and sockets on loopback. The wire is spoken with pyzmq and msgpack alone."""

import atexit
import json
import queue
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager

import msgpack
import numpy as np
import zmq

from ramand.transport.ports import reserved_endpoint
from tests.support.configs import write_config

RAMAND = [sys.executable, "-m", "ramand"]
PATIENCE_S = 240
ANY_PORT = {"bind": "tcp://127.0.0.1:*"}

_RESERVATIONS = ExitStack()
atexit.register(_RESERVATIONS.close)


def run(*arguments, **options):
    command = [*RAMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def refusal(*arguments):
    """The message of a command that must fail as a user's mistake."""
    done = run(*arguments)
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


def free_endpoint():
    """Reserved until this process ends, or a test running beside this one could be given it."""
    return _RESERVATIONS.enter_context(reserved_endpoint())


@contextmanager
def background(*arguments, program=RAMAND, **options):
    with subprocess.Popen([*program, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Daemon:
    """`ramand run`, with its JSON log."""

    def __init__(self, process):
        self.process = process
        self.log = []
        self._lines = queue.Queue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.ready = self.logged("ready")

    def _read(self):
        for line in self.process.stderr:
            entry = json.loads(line) if line.startswith("{") else {"event": line}
            self.log.append(entry)
            self._lines.put(entry)
        self._lines.put(None)

    def logged(self, event):
        while (entry := self._lines.get(timeout=PATIENCE_S)) is not None:
            if entry["event"] == event:
                return entry
        raise AssertionError(f"the daemon ended without logging {event!r}: {self.log}")

    def stop(self, signal):
        self.process.send_signal(signal)
        code = self.process.wait(PATIENCE_S)
        self._reader.join()
        return code


@contextmanager
def running_daemon(config, **options):
    with background("run", config, stderr=subprocess.PIPE, **options) as process:
        daemon = Daemon(process)
        try:
            yield daemon
        finally:
            daemon.stop(9)


def message(topic, **body):
    return [topic.encode(), msgpack.packb({"v": 1, **body})]


def frame(seq, counts, scan="s", **changes):
    body = {"scan": scan, "seq": seq, "time": time.time(), "exposure_s": 1.0}
    body |= {"dtype": counts.dtype.name, "data": counts.tobytes()}
    return message("frame", **body | changes)


class Feed:
    def __init__(self, context, endpoint=None):
        self.socket = context.socket(zmq.XPUB)
        self.socket.rcvtimeo, self.socket.sndhwm = 1000 * PATIENCE_S, 0
        self.socket.xpub_verbose = True
        self.socket.bind(endpoint or free_endpoint())
        self.endpoint = self.socket.last_endpoint.decode()

    def await_subscriber(self):
        while not self.socket.recv().startswith(b"\x01"):
            pass

    def send(self, *messages):
        for parts in messages:
            self.socket.send_multipart(parts)


class Subscriber:
    def __init__(self, context, endpoint):
        self.socket = context.socket(zmq.SUB)
        self.socket.rcvtimeo, self.socket.rcvhwm = 1000 * PATIENCE_S, 0
        self.socket.subscribe(b"")
        self.socket.connect(endpoint)
        self.heard = defaultdict(list)
        self.until("status")

    def next(self):
        topic, body = self.socket.recv_multipart()
        return topic.decode(), msgpack.unpackb(body)

    def until(self, wanted, condition=lambda _: True, **equal):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            topic, body = self.next()
            self.heard[topic].append(body)
            if topic == wanted and equal.items() <= body.items() and condition(body):
                return body
        raise AssertionError(f"no such {wanted} came; the last was {self.heard[wanted][-1:]}")

    def column(self, key, name=None):
        """All the results' values under a key."""
        parts = [body[key] if name is None else body[key][name] for body in self.heard["results"]]
        return np.concatenate(parts)


@contextmanager
def zmq_context():
    context = zmq.Context()
    sockets = []
    make = context.socket
    # Held here so that none is collected unclosed, which would warn.
    vars(context)["socket"] = lambda kind: sockets.append(make(kind)) or sockets[-1]
    try:
        yield context
    finally:
        context.destroy(linger=0)


class Rig:
    """A daemon between a feed and a subscriber, all connected."""

    def __init__(self, stack, folder, references, feed=None, **arguments):
        self.context = stack.enter_context(zmq_context())
        feed = feed or {}
        self.feed = None if {"connect", "bind"} & set(feed) else Feed(self.context)
        feed = feed if self.feed is None else {"connect": self.feed.endpoint, **feed}
        arguments = {"publish": ANY_PORT, **arguments}
        self.config = write_config(folder, references, feed=feed, **arguments)
        self.daemon = stack.enter_context(running_daemon(self.config))
        self.subscriber = Subscriber(self.context, self.daemon.ready["publish"])
        if self.feed is not None:
            self.feed.await_subscriber()

    def ask(self, *parts, **body):
        """A control request, as a command and keys or as raw parts. Returns verdict and reply."""
        return self.start_asking(*parts, **body)()

    def start_asking(self, *parts, **body):
        """Send a request now. Returns a function that waits for its reply."""
        socket = self.context.socket(zmq.REQ)
        socket.rcvtimeo = 1000 * PATIENCE_S
        socket.connect(self.daemon.ready["control"])
        socket.send_multipart(message(parts[0], **body) if isinstance(parts[0], str) else parts)

        def reply():
            verdict, packed = socket.recv_multipart()
            return verdict.decode(), msgpack.unpackb(packed)

        return reply


@contextmanager
def rig(folder, references, **arguments):
    with ExitStack() as stack:
        yield Rig(stack, folder, references, **arguments)


def replay_through_daemon(folder, counts, references, axis, **setup):
    """What a subscriber gets of spectra that are replayed to `ramand run`, as arrays by field."""
    endpoint, scan = free_endpoint(), folder / "scan.npz"
    np.savez(scan, counts=counts, wavenumber=axis)
    with rig(folder, references=references, axis=axis, feed={"connect": endpoint}, **setup) as live:
        assert run("replay", scan, "--bind", endpoint, "--rate-hz", 0).returncode == 0
        live.subscriber.until("scan", state="ended")
    column = live.subscriber.column
    return {key: column(key) for key in ("flags", "misfit")} | {
        key: np.transpose([column(key, name) for name in references])
        for key in ("concentration", "stderr", "detected")
    }
