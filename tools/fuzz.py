"""Coverage-guided fuzzing of what parses others' bytes: python -m tools.fuzz [TARGET ...]

An input is a conversation: messages for a feed's decoder, with the scan tracker behind it, or for
the control parser. Any exception but `MalformedError` is a failure, and so is a frame that the
tracker skips or counts twice. For `text` it is a file, which must be read or refused with
`InputError`. A process that passes 1 GB fails.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import atheris
import click
import msgpack
import numpy as np

with atheris.instrument_imports(include=["ramand.protocol", "ramand.readers", "ramand.spectra"]):
    from ramand.base.errors import InputError
    from ramand.protocol.control import COMMANDS, parse_request
    from ramand.protocol.decoders import NativeDecoder
    from ramand.protocol.events import Block, Closed, Found, Gap, Retaken
    from ramand.protocol.feed import DTYPES, Image
    from ramand.protocol.foreign.adzmq import AdzmqDecoder
    from ramand.protocol.foreign.bluesky import BlueskyDecoder
    from ramand.protocol.foreign.frames import Keys
    from ramand.protocol.published import gap_body, scan_body
    from ramand.protocol.scans import MAX_OPEN_SCANS, ScanTracker
    from ramand.protocol.wire import MalformedError, pack
    from ramand.readers import read_spectra
    from ramand.readers.notes import noted_together
    from ramand.spectra.geometry import describe_positions, grid_of

# Separators survive a mutation that changes a length, as prefixes would not. msgpack has no 0xc1.
_NEXT_MESSAGE, _NEXT_PART = b"\xc1M", b"\xc1P"
_SILENCE = [b"silence"]
_TIMEOUT_S = 10.0
_LONGEST_INPUT = 8192


def exercise(target, data):
    TARGETS[target][0]([each.split(_NEXT_PART) for each in data.split(_NEXT_MESSAGE)])


def _text(messages):
    with tempfile.TemporaryDirectory() as folder, noted_together(is_silent=True):
        (path := Path(folder, "a.txt")).write_bytes(messages[0][0])
        with suppress(InputError):
            spectra = read_spectra(path, laser_nm=785 if len(messages) > 1 else None)
            assert spectra.counts.shape[1:] == spectra.axis.shape
            for values in (spectra.x, spectra.y, spectra.z, spectra.time, spectra.exposure_s):
                assert values is None or values.shape == (len(spectra),)
            grid_of(describe_positions(spectra.x, spectra.y, spectra.z))


def _control(messages):
    for parts in messages:
        try:
            parse_request(parts)
        except MalformedError as error:
            pack("error", {"cause": str(error)})


def _feed(decoder, messages):
    silence = "ended" if decoder.ends_in_silence else "aborted"
    tracker = ScanTracker(_TIMEOUT_S, can_restart=decoder.can_restart, silence=silence)
    now, events = 0.0, []

    def track(decoded):
        for message in decoded or ():
            tracker.receive(message.frame if isinstance(message, Image) else message, now)
        events.extend(tracker.take())

    for parts in messages:
        now += 0.001
        if parts == _SILENCE:
            track(decoder.release())
            tracker.expire(now := now + 2 * _TIMEOUT_S)
            for event in tracker.take():
                events.append(event)
                if isinstance(event, Closed):
                    decoder.fell_silent(event.scan.name)
            continue
        try:
            track(decoder.decode(parts, now))
        except MalformedError as error:
            str(error).encode()
    track(decoder.release())
    tracker.interrupt()
    _audit(events + tracker.take())


def _audit(events):
    """Each run's frames come once each and in order, but for those found or retaken."""
    following, found, owed = Counter(), set(), set()
    for event in events:
        run = event.scan.run
        if isinstance(event, Found):
            assert (run, event.seq) not in found, event
            found.add((run, event.seq))
        if isinstance(event, Found | Retaken):
            owed.add((run, event.seq))
            continue
        if isinstance(event, Block):
            first, count, body = event.seq[0], len(event), {}
            assert len(event.counts) == count, event
        elif isinstance(event, Gap):
            first, count, body = event.first, event.count, gap_body(event)
        else:
            first, count, body = following[run], 0, scan_body(event.scan)
        assert first == following[run] or (run, first) in owed, event
        owed.discard((run, first))
        grid_of(event.scan.start.geometry)
        following[run] = max(following[run], first + count)
        # What a sender chose goes on to subscribers and into the recording.
        pack("scan", body)
        json.dumps(body, allow_nan=False)
    assert not owed, owed


def _native_seeds():
    def frame(seq, scan="s", dtype="uint16", **changes):
        body = {"scan": scan, "seq": seq, "time": 100.0 + seq, "exposure_s": 0.5, "dtype": dtype}
        return pack("frame", body | {"data": bytes(4 * DTYPES[dtype].itemsize)} | changes)

    geometry = {"kind": "raster", "shape": [2, 3], "snake": True, "more": {"step": [0.5, None]}}
    start = pack("start", {"scan": "s", "axis": [4, 5.5, 6, 7], "geometry": geometry, "frames": 6})
    end = pack("end", {"scan": "s", "frames": 6})
    return [
        [start, *(frame(seq, x=seq, y=0.5) for seq in range(3)), end],
        [frame(seq, dtype=dtype) for seq, dtype in enumerate(DTYPES)],
        [frame(0), frame(4), frame(2), frame(2), frame(3, exposure_s=None), frame(0, time=200.0)],
        [start, frame(0), _SILENCE, frame(1), start, frame(0), end, end, frame(40)],
        [(b"frames", frame(0, count=2, time=[1.0, 2.0], x=[0, None])[1]), frame(2, rows=2)],
        [frame(0, data=b"odd"), pack("other", {}), frame(1, time="now")],
        [frame(0, scan=str(number)) for number in range(MAX_OPEN_SCANS + 1)],
    ]


def _control_seeds():
    keys = {"frames": 5, "timeout_s": 1.5, "component": "c", "scan": "s", "run": 1, "seq": 2}
    keys |= {"first": 0, "stop": 9}
    for command, kind in COMMANDS.items():
        body = {key: value for key, value in keys.items() if key in kind.model_fields}
        yield [pack(command.decode(), body)]


def _adzmq_seeds():
    def frame(number, attributes='"T":0.5,"X":1', htype='"array-1.0"', shape="[4]"):
        header = (
            f'{{"htype":{htype}, "type":"uint16", "shape":{shape}, "frame":{number}, '
            f'"timeStamp":{number}.5, "encoding":"", "ndattr":{{{attributes}}}}}'
        )
        return header.encode("latin-1"), bytes(8)

    return [
        [frame(number) for number in (2, 1, 3, 5, 4, 4, 1, 2)],
        [frame(7, htype='["chunk-1.0"]', shape="[2,2]"), _SILENCE, frame(8), frame(900)],
        [frame(1, '"P":"C:\\data","U":\x05,,"X":-nan(ind),"S":"a","b":","T":1e-3')],
        [frame(1, '"T":{ "value":2,"dataType":"int32"},"X":{ "value":\xff,"dataType":"uint8"}')],
    ]


def _bluesky_seeds():
    def packed(value):
        array = np.asarray(value)
        shape = {b"shape": array.shape} if array.ndim else {}
        return {
            b"nd": bool(array.ndim),
            b"type": array.dtype.str,
            **shape,
            b"data": array.tobytes(),
        }

    def document(name, **keys):
        return [b"p " + name.encode() + b" " + msgpack.packb(keys, default=packed)]

    def event(number, time=1.0):
        data = {"r": np.arange(4, dtype="<u2"), "a": 1.0 * number, "b_at": 2.0}
        return document("event", descriptor="d", seq_num=number, time=time, data=data)

    start = {"uid": "u", "scan_id": 1, "num_points": 6, "motors": ["a", "b"], "shape": [2, 3]}
    start |= {"extents": [[0, 1.0], [3.0, 1]], "hints": {"dimensions": [[["b_at"], "primary"]]}}
    lists = {"plan_args": {"args": ["A", [0, 1.0], "B", np.array([0, 1.0, 4])]}}
    plans = [
        {"plan_name": "grid_scan", "snaking": [False, True]},
        {"plan_name": "rel", "plan_pattern": "outer_list_product", "snake_axes": "[B]", **lists},
        {"plan_pattern": "spiral_square", "plan_args": {"x_motor": "M(name='a')"}},
    ]
    settings = {"r": {"data": {"T": np.float32(0.5)}}}
    descriptor = document("descriptor", uid="d", run_start="u", configuration=settings)
    stop = document("stop", run_start="u", num_events={"primary": 6})
    page = {"seq_num": np.array([3, 4]), "time": [1.0, 2.0], "data": {"r": [[1, 2], [3, 4]]}}
    events = [event(1), event(2), _SILENCE, event(2, time=9.0), event(2, time=9.0)]
    events.append(document("event_page", descriptor="d", **page))
    return [[document("start", **start | plan), descriptor, *events, stop] for plan in plans]


def _text_seeds():
    axis, counts = "\t".join(map(str, range(400, 410))), "\t".join("5938271604")
    columns = "".join(f"{800 + n},{n % 3}.5,7,{n}\n" for n in range(10))
    texts = [
        f"#Acq. time (s)=3\n#Accumulations=2\n#AxisType[2]=X\n\t{axis}\n1\t{counts}\n2\t{counts}\n",
        f"\t\t{axis}\n" + "".join(f"{n // 3}\t{n % 3}\t{counts}\n" for n in range(9)),
        f'{axis}\tx\tname\n{counts}\t1\t"a\nb"\n',
        f">>>>>Begin\n{axis}\n2024-01-01 10:00:00\t{counts}\n",
        f"Scans to average: 2\nWave,Raw,Dark,Processed\n[nm],[cts],[cts],[%]\n{columns}End\n",
        "#X\t#Z\t#Wave\t#Intensity\n" + "".join(f"0\t{n // 3}\t{n % 3}\t{n},5\n" for n in range(9)),
        "".join(f"{n};{n}\n" for n in (1, 2, 3, 4, 5, 4, 5, 6, 7, 8)),
        "##JCAMP-DX=5\n##TITLE=a\n##FIRSTX=1\n##LASTX=7\n##XYDATA=(X++(Y..Y))\n1 A0JU%T\n6 A3k\n",
        "##JCAMP-DX=5\n##TITLE=dark spectrum\n##XYPOINTS=(XY..XY)\n800,5, 1,0\n801,5, 2,0\n",
    ]
    return [[[text.encode()], [b""]] for text in texts]


TARGETS = {
    "ramand": (lambda messages: _feed(NativeDecoder(), messages), _native_seeds),
    "adzmq": (lambda messages: _feed(AdzmqDecoder(Keys("T", "X")), messages), _adzmq_seeds),
    "bluesky": (lambda messages: _feed(BlueskyDecoder(Keys("T"), "r"), messages), _bluesky_seeds),
    "control": (_control, _control_seeds),
    "text": (_text, _text_seeds),
}


@click.command(help=__doc__)
@click.argument("targets", nargs=-1, type=click.Choice(list(TARGETS)))
@click.option(
    "--seconds", type=click.IntRange(min=1), default=600, show_default=True, help="For each target."
)
@click.option("--seed", type=click.IntRange(min=1), default=1, show_default=True)
@click.option(
    "--replay", type=click.File("rb"), help="Run one saved input, such as crash-*, on a target."
)
@click.option("--corpus", hidden=True)
def main(targets, seconds, seed, replay, corpus):
    warnings.simplefilter("error", RuntimeWarning)
    if replay:
        data = replay.read()
        for target in targets or TARGETS:
            exercise(target, data)
    elif corpus:
        options = {"max_total_time": seconds, "seed": seed, "max_len": _LONGEST_INPUT}
        options |= {"timeout": 25, "rss_limit_mb": 1024, "print_final_stats": 1}
        flags = [f"-{key}={value}" for key, value in options.items()]
        atheris.Setup([sys.argv[0], corpus, *flags], lambda data: exercise(targets[0], data))
        atheris.Fuzz()
    else:
        for target in targets or TARGETS:
            if code := _fuzz(target, seconds, seed):
                sys.exit(code)


def _fuzz(target, seconds, seed):
    # libFuzzer ends its process without unwinding, so only a parent can remove the corpus.
    with tempfile.TemporaryDirectory() as folder:
        for number, messages in enumerate(TARGETS[target][1]()):
            data = _NEXT_MESSAGE.join(map(_NEXT_PART.join, messages))
            Path(folder, f"seed-{number}").write_bytes(data)
        options = ["--seconds", str(seconds), "--seed", str(seed), "--corpus", folder]
        return subprocess.call([sys.executable, "-m", "tools.fuzz", target, *options])


if __name__ == "__main__":
    main()
