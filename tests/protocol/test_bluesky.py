"""bluesky, against a real RunEngine."""

import csv
import functools
import pickle
import subprocess
import sys

import msgpack
import msgpack_numpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.dashboard.board import Board
from ramand.dashboard.stored_rows import rows_in
from ramand.export.csv import csv_chunks
from ramand.export.results import ScanResults
from ramand.protocol.feed import BadFrame, End, Start
from ramand.protocol.foreign.bluesky import BlueskyDecoder
from ramand.protocol.foreign.frames import Keys
from ramand.protocol.wire import MalformedError
from ramand.recording.spectra import read_spectra
from ramand.spectra.geometry import grid_of
from tests.support.configs import banded_spectra, named
from tests.support.processes import ANY_PORT, background, free_endpoint, rig, run
from tests.support.strategies import VALUES

SHAPES = 1000 * banded_spectra(2)
PACK = functools.partial(msgpack.packb, default=msgpack_numpy.encode)

# Runs each line of its input as a plan. The concentration is 100 + 10 y + x, or 1 if spoiled.
ENGINE = """
import functools, select, sys
import msgpack, msgpack_numpy, numpy as np
from bluesky import RunEngine, SupplementalData, plan_stubs as stubs
from bluesky.callbacks.zmq import Publisher
from bluesky.plans import *
from bluesky.utils import RunEngineInterrupted
from ophyd.sim import SynAxis, SynSignal

x, y, shape = SynAxis(name="sx"), SynAxis(name="sy"), np.load(sys.argv[2])["counts"][0]
named_apart = SynAxis(name="stage")
named_apart.readback.name = "stage_at"
spoiled = set()


def spectrum():
    place = 10 * y.position + x.position + named_apart.position - 2
    return (1 if spoiled else 100 + place) * shape


def paused(first, count):
    '''10 by 4 points. The beam is lost for `count` of them, which the engine then takes again.'''
    points = iter(range(1000))

    def visit(detectors, step, pos_cache):
        if (point := next(points)) == first:
            yield from stubs.checkpoint()
            spoiled.add(point)
        yield from stubs.mv(x, step[x], y, step[y])
        yield from stubs.trigger_and_read([*detectors, x, y])
        if point == first + count - 1:
            yield from stubs.pause()

    return grid_scan([raman], y, 0, 3, 4, x, 0, 9, 10, per_step=visit)


raman = SynSignal(spectrum, name="raman")
serializer = functools.partial(msgpack.packb, default=msgpack_numpy.encode)
publisher = Publisher(sys.argv[1], serializer=serializer)
engine = RunEngine()
engine.preprocessors.append(SupplementalData(baseline=[raman]))
engine.subscribe(publisher)
while not select.select([sys.stdin], [], [], 0.05)[0]:
    publisher("hello", {})  # until the test has seen one arrive
for plan in sys.stdin:
    engine(stubs.mv(x, 2, y, 3, named_apart, 2))
    try:
        engine(eval(plan))
    except RunEngineInterrupted:
        spoiled.clear()
        engine.resume()
"""
PROXY = "import sys; from bluesky.callbacks.zmq import Proxy; Proxy(*sys.argv[1:]).start()"


@pytest.fixture(scope="module")
def beamline(tmp_path_factory):
    """A daemon, and a function that runs a plan and returns what was published until it ended."""
    folder, python = tmp_path_factory.mktemp("bluesky"), [sys.executable, "-c"]
    inward, outward = free_endpoint(), free_endpoint()
    feed = {"format": "bluesky", "connect": outward, "spectrum_key": "raman"}
    tables = {"feed": feed, "control": ANY_PORT, "record": {"directory": "scans"}}
    with (
        background(PROXY, inward, outward, program=python),
        rig(folder, named(SHAPES), **tables) as live,
        background(
            ENGINE, inward, folder / "reference0.npz", program=python, stdin=subprocess.PIPE
        ) as engine,
    ):

        def carry_out(plan):
            print(plan, file=engine.stdin, flush=True)
            heard = [live.subscriber.next()]
            while heard[-1][0] != "scan" or heard[-1][1]["state"] != "ended":
                heard.append(live.subscriber.next())
            return heard

        live.subscriber.until("status", lambda body: body["counters"]["ignored"])
        yield live, carry_out


def picture_of(geometry, results):
    """The map of the concentrations, and what it should be at the places that the map claims."""
    grid = grid_of(geometry)
    picture = np.full((grid.height, grid.width), np.nan)
    for body in results:
        cells = grid.cells(body["seq"], body["x"], body["y"])
        assert cells.min() >= 0
        picture.flat[cells] = body["concentration"]["c0"]
    return picture, 100 + 10 * grid.y[:, None] + grid.x


def under(topic, heard):
    return [body for each, body in heard if each == topic]


@pytest.mark.parametrize(
    ("plan", "points"),
    [
        ("grid_scan([raman], y, 1, 2, 2, x, 3, 1, 3, snake_axes=True)", 6),
        ("grid_scan([raman], y, 1, 2, 2, named_apart, 3, 1, np.int64(3), snake_axes=True)", 6),
        ("rel_grid_scan([raman], y, 1, -1, 3, x, 1, -1, 4)", 12),
        ("rel_grid_scan([raman], y, -1, 1, 3, x, -1, 1, 4, md={'plan_name': 'ours'})", 12),
        ("rel_list_grid_scan([raman], y, [-1, 0, 1], x, [-1, 0, 1, 2], snake_axes=True)", 12),
        ("list_grid_scan([raman], y, [0, 1, 5], x, [0, 0.5, 1, 9])", 12),
        ("list_grid_scan([raman], y, [5, 0, 1], x, np.array([3, 2, 0.5]), snake_axes=[x])", 9),
        # The order of its motors is a set's, so both are tried.
        ("spiral_square([raman], x, y, 5, 2, 3, 2, 4, 3, md={'motors': ['sx', 'sy']})", 12),
        ("spiral_square([raman], x, y, 5, 2, 3, 2, 4, 3, md={'motors': ['sy', 'sx']})", 12),
        ("spiral_square([raman], named_apart, y, 5, 2, 2, 3, 3, 4)", 12),
        ("rel_spiral_square([raman], x, y, 3, 1, 4, 2)", 8),
    ],
)
def test_each_point_is_where_its_motors_were(beamline, plan, points):
    heard = beamline[1](plan)
    ended = heard[-1][1]
    assert ended["account"]["sent"] == ended["account"]["analysed"] == points
    picture, truth = picture_of(ended["geometry"], under("results", heard))
    assert np.isfinite(picture).sum() == points
    assert np.nanmax(abs(picture - truth)) < 1e-3


def test_a_spirals_x_is_its_x_motor(beamline):
    for body in under("results", beamline[1]("spiral([raman], x, y, 5, 2, 2, 2, 0.6, 4)")):
        truth = 100 + 10 * np.array(body["y"]) + body["x"]
        assert body["concentration"]["c0"] == pytest.approx(truth)


@pytest.mark.parametrize(("first", "count"), [(7, 2), (5, 25), (0, 3)])
def test_points_retaken_after_a_pause_replace_the_spoiled(beamline, tmp_path, first, count):
    live, carry_out = beamline
    heard, truth = carry_out(f"paused({first}, {count})"), 100 + np.arange(40)
    ended = heard[-1][1]
    assert [body["state"] for body in under("scan", heard)] == ["started", "ended"]
    whole = {"sent": 40, "analysed": 40, "rejected": 0, "shed": 0, "lost": 0, "repeated": 0}
    assert ended["account"] == whole
    assert picture_of(ended["geometry"], under("results", heard))[0].ravel() == pytest.approx(truth)
    assert ended["retaken"] == count

    fetched = live.ask("results", run=ended["run"])[1]["results"]
    assert np.concatenate([each["concentration"]["c0"] for each in fetched]) == pytest.approx(truth)

    board = Board()
    board.take(heard, 0)
    chunks = csv_chunks(ScanResults(Start(board.scan.name), rows_in(board, board.scan.shown)))
    shown = csv.DictReader(b"".join(chunks).decode().splitlines())
    assert sorted(float(row["c0"]) for row in shown) == pytest.approx(truth)

    def is_stored(status):
        return status["scans"][-1]["stored"] >= 40

    # Two periods, since the results are written after the frames.
    assert all(live.subscriber.until("status", is_stored) for _ in range(2))
    exported = run("export", ended["recording"], "-o", tmp_path / "scan.csv")
    assert (exported.returncode, exported.stderr.lower().count("warning")) == (0, 0)
    rows = csv.DictReader((tmp_path / "scan.csv").read_text().splitlines())
    assert [float(row["c0"]) for row in rows] == pytest.approx(truth)
    assert read_spectra(ended["recording"]).counts == pytest.approx(np.outer(truth, SHAPES[0]))


def test_giving_only_the_slow_motor_as_x_turns_the_map():
    plan = {"motors": ["m1", "m10"], "shape": [2, 3], "extents": [[0, 1], [5, 7]]}
    decoder = BlueskyDecoder(Keys(x="m1"), "raman")
    (start,) = bluesky(decoder, "start", uid="run", **plan)
    bluesky(decoder, "descriptor", uid="d", run_start="run")
    data = {"raman": [1, 2], "m1": 1, "m10": 6}
    (point,) = bluesky(decoder, "event", descriptor="d", seq_num=5, time=0, data=data)
    assert (point.x, point.y) == (1, 6)
    grid = grid_of(start.geometry)
    assert grid.cells([4], [1], [6]).tolist() == grid.cells([4]).tolist() == [3]


@given(st.lists(st.floats(-50, 50).map(lambda v: round(v, 1)), min_size=1, max_size=9, unique=True))
def test_any_list_of_positions_has_a_cell_for_each(positions):
    plan = {"motors": ["a", "b"], "shape": [1, len(positions)], "snake_axes": "False"}
    plan |= {
        "plan_pattern": "outer_list_product",
        "plan_args": {"args": ["A", [0], "B", positions]},
    }
    grid = grid_of(bluesky(BlueskyDecoder(Keys(), "r"), "start", uid="u", **plan)[0].geometry)
    cells = grid.cells(range(len(positions)), positions, [0] * len(positions))
    assert len(set(cells)) == len(positions)
    assert abs(grid.x[cells] - positions).max() < 0.4 * grid.dx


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
