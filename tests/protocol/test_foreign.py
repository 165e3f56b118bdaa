import functools
import json
import pickle
import subprocess
import sys

import msgpack
import msgpack_numpy
import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from ramand.protocol.feed import BadFrame, End, Frame
from ramand.protocol.foreign.adzmq import AdzmqDecoder
from ramand.protocol.foreign.bluesky import BlueskyDecoder
from ramand.protocol.foreign.frames import Keys
from ramand.protocol.wire import MalformedError
from ramand.spectra.geometry import grid_of
from tests.support.configs import banded_spectra, named
from tests.support.processes import background, free_endpoint, rig
from tests.support.strategies import VALUES

SHAPES = 1000 * banded_spectra(2)
PACK = functools.partial(msgpack.packb, default=msgpack_numpy.encode)


def adzmq(number, array, old=False, **changes):
    header = {"type": array.dtype.name, "frame": number, "ndattr": {"Time": 2, "X": number}}
    if old:
        header |= {"htype": ["chunk-1.0"], "shape": array.shape[::-1]}
    else:
        header |= {"htype": "array-1.0", "shape": array.shape, "timeStamp": 1.5, "encoding": ""}
    return [json.dumps(header | changes).encode(), array.tobytes()]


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
    *_, decoded = AdzmqDecoder(Keys("Time"), 1).decode(adzmq(5, SHAPES[0], **changes), 0)
    assert cause in decoded.cause


def test_an_adzmq_attribute_that_is_not_a_number_does_not_spoil_the_header():
    header, data = adzmq(5, SHAPES[0])
    *_, decoded = AdzmqDecoder(Keys(x="X"), 1).decode(
        [header.replace(b'"X": 5', b'"X":-nan'), data], 0
    )
    assert (type(decoded), decoded.x) == (Frame, None)


GRID_SCAN = """
import functools, select, sys
import msgpack, msgpack_numpy, numpy as np
from bluesky import RunEngine, SupplementalData
from bluesky.callbacks.zmq import Publisher
from bluesky.plans import grid_scan
from ophyd.sim import SynAxis, SynSignal

slow, fast, shape = SynAxis(name="slow"), SynAxis(name="fast"), np.load(sys.argv[2])["counts"][0]
raman = SynSignal(lambda: (10 * slow.position + fast.position) * shape, name="raman")
serializer = functools.partial(msgpack.packb, default=msgpack_numpy.encode)
publisher = Publisher(sys.argv[1], serializer=serializer)
engine = RunEngine()
engine.preprocessors.append(SupplementalData(baseline=[raman]))
engine.subscribe(publisher)
while not select.select([sys.stdin], [], [], 0.05)[0]:
    publisher("hello", {})  # until the test has seen one arrive
engine(grid_scan([raman], slow, 1, 2, 2, fast, 3, 1, 3, snake_axes=True))
sys.stdin.read()
"""
PROXY = "import sys; from bluesky.callbacks.zmq import Proxy; Proxy(*sys.argv[1:]).start()"


def test_a_run_engines_grid_scan_gives_the_right_map(tmp_path):
    inward, outward, python = free_endpoint(), free_endpoint(), [sys.executable, "-c"]
    feed = {"format": "bluesky", "connect": outward, "spectrum_key": "raman"}
    with (
        background(PROXY, inward, outward, program=python),
        rig(tmp_path, named(SHAPES), feed=feed) as live,
        background(
            GRID_SCAN, inward, tmp_path / "reference0.npz", program=python, stdin=subprocess.PIPE
        ) as engine,
    ):
        live.subscriber.until("status", lambda body: body["counters"]["ignored"])
        print(file=engine.stdin, flush=True)
        ended = live.subscriber.until("scan", state="ended")
    assert ended["account"]["sent"] == ended["account"]["analysed"] == 6
    picture, column = np.zeros(6), live.subscriber.column
    picture[grid_of(ended["geometry"]).cells(column("seq"), column("x"), column("y"))] = column(
        "concentration", "c0"
    )
    assert picture.reshape(2, 3) == pytest.approx(np.array([[11, 12, 13], [21, 22, 23]]))


def bluesky(decoder, name, serializer=PACK, /, **document):
    return decoder.decode([b"prefix " + name.encode() + b" " + serializer(document)], 0)


def test_event_pages_configured_keys_and_a_missed_start():
    decoder = BlueskyDecoder(Keys("time_s", "sx"), "raman")
    settings = {"raman": {"data": {"time_s": np.float32(0.5)}}}
    bluesky(decoder, "descriptor", uid="d", run_start="run", name="primary", configuration=settings)
    data = {"raman": SHAPES, "sx": np.array([4, 5])}
    first, second = bluesky(
        decoder, "event_page", descriptor="d", seq_num=[1, 2], time=[8.0, 9.0], data=data
    )
    assert (second.seq, second.x, second.exposure_s, second.data) == (
        1,
        5,
        0.5,
        SHAPES[1].tobytes(),
    )
    assert bluesky(decoder, "stop", run_start="run", num_events={"primary": 3}) == [
        End(first.scan, 3)
    ]


def test_pickles_are_never_loaded():
    decoder = BlueskyDecoder(Keys(), "raman")
    with pytest.raises(
        MalformedError, match=r"pickle.*serializer=functools\.partial\(msgpack\.packb"
    ):
        bluesky(decoder, "start", pickle.dumps, uid="run")
    objects = {"raman": np.array([print, 1], object)}
    (decoded,) = bluesky(decoder, "event", descriptor="d", seq_num=1, time=0, data=objects)
    assert isinstance(decoded, BadFrame)


DOCUMENT = {
    "uid": "u",
    "run_start": "u",
    "descriptor": "u",
    "seq_num": 1,
    "time": 0,
    "data": {"raman": [1, 2]},
}
DOCUMENT |= {"shape": [2, 2], "extents": [[0, 1], [0, 1]], "motors": ["a", "b"], "num_events": {}}
NAMES = st.sampled_from(["start", "descriptor", "event", "event_page", "stop"])


@given(
    st.lists(st.tuples(NAMES, st.dictionaries(st.sampled_from(list(DOCUMENT)), VALUES, max_size=2)))
)
def test_any_documents_are_translated_or_refused(documents):
    decoder = BlueskyDecoder(Keys(), "raman")
    for name, changes in documents:
        try:
            assert all(
                isinstance(each.scan, str) for each in bluesky(decoder, name, **DOCUMENT | changes)
            )
        except MalformedError:
            continue


@given(
    st.dictionaries(
        st.sampled_from(["type", "shape", "frame", "ndattr", "htype", "encoding"]), VALUES
    )
)
def test_any_adzmq_header_is_translated_or_refused(changes):
    header, data = adzmq(1, SHAPES[0])
    parts = [json.dumps(json.loads(header) | changes, default=repr).encode(), data]
    try:
        *_, decoded = AdzmqDecoder(Keys(), 1).decode(parts, 0)
    except MalformedError:
        return
    assert decoded.seq == 0
