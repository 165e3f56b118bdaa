"""Coverage-guided fuzzing of what parses a peer's bytes: python -m tools.fuzz [--seconds N]

An input is a conversation: messages for the feed decoder, with the scan tracker behind it, or for
the control parser. Any exception but `MalformedError` is a failure, and so is a frame that the
tracker skips or counts twice.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import atheris
import click

with atheris.instrument_imports(include=["ramand"]):
    from ramand.protocol.control import COMMANDS, parse_request
    from ramand.protocol.events import Block, Found, Gap
    from ramand.protocol.feed import DTYPES, Image, decode
    from ramand.protocol.published import gap_body, scan_body
    from ramand.protocol.scans import MAX_OPEN_SCANS, ScanTracker
    from ramand.protocol.wire import MalformedError, pack

# Separators survive a mutation that changes a length, as prefixes would not. msgpack has no 0xc1.
_NEXT_MESSAGE, _NEXT_PART = b"\xc1M", b"\xc1P"
_FEED, _CONTROL = b"F", b"C"
_SILENCE = [b"silence"]
_TIMEOUT_S = 10.0
_LONGEST_INPUT = 8192


def exercise(data):
    messages = [each.split(_NEXT_PART) for each in data[1:].split(_NEXT_MESSAGE)]
    (_control if data.startswith(_CONTROL) else _feed)(messages)


def _control(messages):
    for parts in messages:
        try:
            parse_request(parts)
        except MalformedError as error:
            pack("error", {"cause": str(error)})


def _feed(messages):
    tracker, now = ScanTracker(_TIMEOUT_S), 0.0
    for parts in messages:
        if parts == _SILENCE:
            now += 2 * _TIMEOUT_S
            tracker.expire(now)
            continue
        try:
            message = decode(parts)
        except MalformedError as error:
            str(error).encode()
            continue
        if isinstance(message, Image):
            message = message.frame
        if message is not None:
            tracker.receive(message, now)
    tracker.interrupt()
    _audit(tracker.take())


def _audit(events):
    """Each run's frames come once each and in order, but for those found again."""
    following, found = Counter(), set()
    for event in events:
        run = event.scan.run
        if isinstance(event, Found):
            assert (run, event.seq) not in found, event
            found.add((run, event.seq))
            continue
        if isinstance(event, Block):
            first, count, body = event.seq[0], len(event), {}
            assert len(event.counts) == count, event
        elif isinstance(event, Gap):
            first, count, body = event.first, event.count, gap_body(event)
        else:
            first, count, body = following[run], 0, scan_body(event.scan)
        assert first == following[run] or (run, first) in found, event
        following[run] = max(following[run], first + count)
        # What a sender chose goes on to subscribers and into the recording.
        pack("scan", body)
        json.dumps(body, allow_nan=False)


def seeds():
    def frame(seq, scan="s", dtype="uint16", **changes):
        body = {"scan": scan, "seq": seq, "time": 100.0 + seq, "exposure_s": 0.5, "dtype": dtype}
        return pack("frame", body | {"data": bytes(4 * DTYPES[dtype].itemsize)} | changes)

    geometry = {"kind": "raster", "shape": [2, 3], "snake": True, "more": {"step": [0.5, None]}}
    start = pack("start", {"scan": "s", "axis": [4, 5.5, 6, 7], "geometry": geometry, "frames": 6})
    end = pack("end", {"scan": "s", "frames": 6})
    conversations = [
        [start, *(frame(seq, x=seq, y=0.5) for seq in range(3)), end],
        [frame(seq, dtype=dtype) for seq, dtype in enumerate(DTYPES)],
        [frame(0), frame(4), frame(2), frame(2), frame(3, exposure_s=None), frame(0, time=200.0)],
        [start, frame(0), _SILENCE, frame(1), start, frame(0), end, end, frame(40)],
        [(b"frames", frame(0, count=2, time=[1.0, 2.0], x=[0, None])[1]), frame(2, rows=2)],
        [frame(0, data=b"odd"), pack("other", {}), frame(1, time="now")],
        [frame(0, scan=str(number)) for number in range(MAX_OPEN_SCANS + 1)],
    ]
    keys = {"frames": 5, "timeout_s": 1.5, "component": "c", "scan": "s", "run": 1, "seq": 2}
    keys |= {"first": 0, "stop": 9}
    for messages in conversations:
        yield _FEED + _NEXT_MESSAGE.join(map(_NEXT_PART.join, messages))
    for command, kind in COMMANDS.items():
        body = {key: value for key, value in keys.items() if key in kind.model_fields}
        yield _CONTROL + _NEXT_PART.join(pack(command.decode(), body))


@click.command(help=__doc__)
@click.option("--seconds", type=click.IntRange(min=1), default=600, show_default=True)
@click.option("--seed", type=click.IntRange(min=1), default=1, show_default=True)
@click.option("--replay", type=click.File("rb"), help="Run one saved input, such as crash-*.")
@click.option("--corpus", hidden=True)
def main(seconds, seed, replay, corpus):
    warnings.simplefilter("error", RuntimeWarning)
    if replay:
        exercise(replay.read())
    elif corpus:
        options = {"max_total_time": seconds, "seed": seed, "max_len": _LONGEST_INPUT}
        options |= {"timeout": 25, "print_final_stats": 1}
        flags = [f"-{key}={value}" for key, value in options.items()]
        atheris.Setup([sys.argv[0], corpus, *flags], exercise)
        atheris.Fuzz()
    else:
        # libFuzzer ends its process without unwinding, so only a parent can remove the corpus.
        with tempfile.TemporaryDirectory() as folder:
            for number, data in enumerate(seeds()):
                Path(folder, f"seed-{number}").write_bytes(data)
            command = [sys.executable, "-m", "tools.fuzz", *sys.argv[1:], "--corpus", folder]
            code = subprocess.call(command)
        sys.exit(code)


if __name__ == "__main__":
    main()
