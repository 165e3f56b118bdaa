"""ADZMQ: the plugin's headers as its source prints them."""

import json
import math

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from ramand.protocol.feed import MAX_MESSAGE_BYTES, End, Start
from ramand.protocol.foreign.adzmq import AdzmqDecoder
from ramand.protocol.foreign.adzmq_header import read_header
from ramand.protocol.foreign.frames import Keys
from ramand.protocol.wire import MalformedError
from tests.support.configs import banded_spectra, named
from tests.support.feeds import adzmq
from tests.support.processes import rig
from tests.support.strategies import VALUES

SHAPES = 1000 * banded_spectra(2)
FEED = {"format": "adzmq", "exposure_s": 0.01, "x_key": "X", "scan_timeout_s": 0.5}


def decoded(messages, keys):
    decoder = AdzmqDecoder(keys)
    return [each for parts in messages for each in decoder.decode(parts, 0)] + decoder.release()


def printed(number, attributes):
    """With the attributes' text as given."""
    header, data = adzmq(number, SHAPES[0], ndattr=0)
    start = header.replace(b'"ndattr": 0, ', b"")[:-1]
    return [start + b', "ndattr":{' + attributes + b"}}", data]


@pytest.mark.parametrize("old", [False, True])
def test_adzmq_images_of_both_header_versions(tmp_path, old):
    feed = {"format": "adzmq", "exposure_key": "Time", "x_key": "X", "scan_timeout_s": 0.1}
    image = np.outer([0, 2, 4], SHAPES[0]).round().astype("<i2")
    with rig(tmp_path, named(SHAPES), feed=feed, detector={"rows": [1, 2]}) as live:
        live.feed.send(*(adzmq(number, image, old) for number in (41, 42, 44)))
        live.feed.send(adzmq(1, image[1:2], old, ndattr={"Time": 0.01}))
        account = live.subscriber.until("scan", state="ended")["account"]
        assert (account["analysed"], account["lost"]) == (3, 1)
        assert live.subscriber.column("concentration", "c0") == pytest.approx(1.5, rel=1e-3)
        assert live.subscriber.column("x").tolist() == [41, 42, 44]
        assert live.subscriber.until("scan", state="ended")["account"]["analysed"] == 1


def test_an_adzmq_plugin_that_pushes(tmp_path):
    feed = {"format": "adzmq", "bind": "tcp://127.0.0.1:*", "exposure_s": 4}
    with rig(tmp_path, named(SHAPES), feed=feed) as live:
        plugin = live.context.socket(zmq.PUSH)
        plugin.connect(live.daemon.ready["feed"])
        plugin.send_multipart(adzmq(7, SHAPES[1]))
        assert live.subscriber.until("results")["concentration"]["c1"] == pytest.approx([0.25])
        assert live.subscriber.until("status")["feed_connected"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"encoding": "lz4"}, "compressed"),
        ({"shape": [3]}, "not an array"),
        ({"ndattr": {}}, "exposure_key"),
    ],
)
def test_an_adzmq_frame_that_cannot_be_used_keeps_its_place(changes, cause):
    assert cause in decoded([adzmq(5, SHAPES[0], **changes)], Keys("Time"))[-1].cause


def test_swapped_pairs_leave_one_whole_scan(tmp_path):
    numbers = list(range(101, 141))
    for place in (0, 17, 38):
        numbers[place], numbers[place + 1] = numbers[place + 1], numbers[place]
    with rig(tmp_path, named(SHAPES), feed=FEED) as live:
        live.feed.send(*(adzmq(number, SHAPES[0]) for number in numbers))
        account = live.subscriber.until("scan", state="ended")["account"]
    assert (account["sent"], account["analysed"], account["lost"]) == (40, 40, 0)
    assert (live.subscriber.column("x") - live.subscriber.column("seq")).tolist() == [101] * 40


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ([1, 2, 3, 1, 2, 3], "start 0 1 2 end start 0 1 2"),
        ([1, 1, 1], "start 0 end start 0 end start 0"),
        ([1, 2, 1, 2], "start 0 1 end start 0 1"),
        ([3, 1, 2, 6, 4], "start 0 1 2 5 3"),
        ([500, 1, 2], "start 0 end start 0 1"),
        ([1, 2, 3, 200, 4], "start 0 1 2 199 end start 0"),
    ],
)
def test_a_counter_that_is_set_back_begins_a_scan(numbers, expected):
    messages = [adzmq(number, SHAPES[0], timeStamp=k) for k, number in enumerate(numbers)]
    words = [
        type(each).__name__.lower() if isinstance(each, Start | End) else str(each.seq)
        for each in decoded(messages, Keys())
    ]
    assert " ".join(words) == expected


def test_attributes_that_the_plugin_does_not_escape_are_read(tmp_path):
    odd = [rb'"C:\data"', b"\x05", b"-nan(ind)"]
    with rig(tmp_path, named(SHAPES), feed=FEED) as live:
        live.feed.send(*(printed(k, b'"A":%s,"X":%d' % (each, k)) for k, each in enumerate(odd)))
        counters = live.subscriber.until("status", lambda body: any(body["counters"].values()))
        assert counters["counters"]["malformed"] == 0
        live.subscriber.until("scan", state="ended")
    assert live.subscriber.column("x").tolist() == [0, 1, 2]


NOT_FINITE = [b"nan", b"-nan", b"-nan(ind)", b"nan(snan)", b"-inf", b"1.#INF", b"-1.#IND"]
STRINGS = [b"C:\\data\\", b'say "hi"', b'{"k":1,"X":9}', b"a,", b"}", b"\xb5m\n", b""]
ATTRIBUTES = (
    st.floats(allow_nan=False, allow_infinity=False).map(lambda v: (b"%.17g" % v, v))
    | st.integers(0, 255).filter(lambda v: not 48 <= v <= 57).map(lambda v: (bytes([v]), v))
    | st.sampled_from(NOT_FINITE).map(lambda text: (text, None))
    | st.sampled_from(STRINGS).map(lambda text: (b'"%s"' % text, math.nan))
    | st.none()  # of a type that the plugin does not know
)


@given(st.lists(ATTRIBUTES, min_size=1, max_size=5), st.booleans())
def test_any_attributes_as_the_plugin_prints_them(attributes, is_wrapped):
    form = b'"a%d":{ "value":%s,"dataType":"t"}' if is_wrapped else b'"a%d":%s'
    text = b",".join(form % (k, each[0]) if each else b"" for k, each in enumerate(attributes))
    read = read_header(printed(7, text)[0])["ndattr"]
    assert list(read) == [f"a{k}" for k, each in enumerate(attributes) if each]
    for name, value in read.items():
        expected = attributes[int(name[1:])][1]
        assert isinstance(value, str) if expected != expected else value == expected


def test_a_pushed_frame_over_the_limit_is_logged_and_costs_no_other(tmp_path):
    huge = np.zeros(MAX_MESSAGE_BYTES // 2 + 1, "<u2")
    with rig(tmp_path, named(SHAPES), feed=FEED | {"bind": "tcp://127.0.0.1:*"}) as live:
        plugin = live.context.socket(zmq.PUSH)
        plugin.connect(live.daemon.ready["feed"])
        for number, array in enumerate([SHAPES[0], huge, SHAPES[0]]):
            plugin.send_multipart(adzmq(number, array))
        account = live.subscriber.until("scan", state="ended")["account"]
        assert "over 16 MiB" in live.daemon.logged("feed disconnected")["cause"]
        assert live.subscriber.until("status")["counters"]["malformed"] == 0
    assert (account["analysed"], account["lost"]) == (2, 1)


@given(
    st.dictionaries(
        st.sampled_from(["type", "shape", "frame", "ndattr", "htype", "encoding"]), VALUES
    )
)
def test_any_adzmq_header_is_translated_or_refused(changes):
    header, data = adzmq(1, SHAPES[0])
    parts = [json.dumps(json.loads(header) | changes, default=repr).encode(), data]
    try:
        *_, last = decoded([parts], Keys())
    except MalformedError:
        return
    assert last.seq == 0
