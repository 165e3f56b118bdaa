import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.spectra.geometry import describe_positions, grid_of, why_no_map

HELIX = {"kind": "helical", "per_turn": 12, "turns": 5, "pitch": 2.0, "unit": "mm"}


def raster(width, height, **keys):
    return {"kind": "raster", "width": width, "height": height, **keys}


def drawn(geometry, count, x=None, y=None):
    """The map of each frame's own number."""
    grid = grid_of(geometry)
    cells = grid.cells(range(count), x, y)
    image = np.full(grid.height * grid.width, np.nan)
    image[cells[cells >= 0]] = np.flatnonzero(cells >= 0)
    return image.reshape(grid.height, grid.width)


@pytest.mark.parametrize(
    ("geometry", "count", "expected"),
    [
        (raster(3, 2, snake=True), 6, [[0, 1, 2], [5, 4, 3]]),
        (raster(3.0, 2.0), 9, [[0, 1, 2], [3, 4, 5]]),
        (raster(3, 2, by_column=True), 6, [[0, 2, 4], [1, 3, 5]]),
        (raster(3, 2, by_column=True, snake=True), 9, [[0, 3, 4], [1, 2, 5]]),
        (raster(10, 1), 10, np.arange(10)[None]),
        (raster(1, 10, snake=True), 10, np.arange(10)[:, None]),
        (raster(3, 2, snake=True), 4, [[0, 1, 2], [np.nan, np.nan, 3]]),
        (raster(3, 2, x0=5, y0=5, dx=-1, dy=-1), 6, [[5, 4, 3], [2, 1, 0]]),
        (HELIX, 70, np.arange(60).reshape(5, 12)),
    ],
)
def test_frames_are_placed_by_seq(geometry, count, expected):
    np.testing.assert_array_equal(drawn(geometry, count), expected)


def test_positions_win_over_seq_and_x_rises_to_the_right():
    grid = grid_of(raster(3, 2, x0=14, y0=1, dx=-2, dy=0.5, unit="mm"))
    x, y = [10.7, 13.2, 15.5, 1e308, None], [1.2, 1.6, 1, 1, None]
    assert grid.cells([4, 3, 2, 1, 0], x, y).tolist() == [0, 5, -1, -1, 2]
    assert (grid.x.tolist(), grid.y.tolist(), grid.x_label) == ([10, 12, 14], [1, 1.5], "x (mm)")
    assert grid_of(raster(3, 2, unit="mm")).x_label == "column"
    assert grid_of(raster(3, 1, x0=0, y0=0, dx=2, dy=0)).cells([0], [4], [0.1]).tolist() == [2]


@pytest.mark.parametrize(("direction", "phase"), [(1, 0), (-1, 0), (1, 180)])
def test_a_helix_unrolls_with_no_hole(rng, direction, phase):
    seq, grid = np.arange(60), grid_of(HELIX)
    angle = (phase + direction * 30 * seq + rng.uniform(-10, 10, 60)) % 360
    cells = grid.cells(seq, angle, seq / 6 + rng.uniform(-0.4, 0.4, 60))
    assert cells.tolist() == (seq // 12 * 12 + (phase // 30 + direction * seq) % 12).tolist()
    assert (grid.wraps, grid.x_label, grid.y_label) == (True, "angle (degree)", "pull-back (mm)")


def test_a_helix_follows_the_pull_back_when_the_probe_does_not_keep_pace():
    cells = grid_of(HELIX).cells([0, 1, 2, 500], [720, 30, 60, 0], [6, 9.5, 11, 2])
    assert cells.tolist() == [36, 49, -1, 12]


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        "raster",
        {"kind": "freehand"},
        {"kind": ["raster"]},
        raster(0, 3),
        raster(2.5, 3),
        raster(True, 3),
        raster(10**6, 10**6),
        raster(10**400, 1),
        raster(2, 2, snake="no"),
        raster(2, 2, x0=0, y0=0, dx=0, dy=1),
        raster(2, 2, x0=np.nan, y0=0, dx=1, dy=1),
        HELIX | {"pitch": 0},
    ],
)
def test_nonsense_has_no_grid(geometry):
    assert grid_of(geometry) is None


VALUES = st.none() | st.integers(-2, 9) | st.floats() | st.text(max_size=1) | st.lists(st.none())
KEYS = ["width", "height", "snake", "by_column", "unit", "x0", "y0", "dx", "dy", *HELIX]


@given(
    st.sampled_from([HELIX, raster(3, 2, x0=0, y0=0, dx=1, dy=1)]),
    st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2),
    st.tuples(st.integers(0, 2**63), st.floats(), st.floats()),
)
def test_no_geometry_or_position_raises(geometry, changes, frame):
    if grid := grid_of(geometry | changes):
        assert -1 <= grid.cells(*([each] for each in frame))[0] < grid.width * grid.height


@pytest.mark.parametrize("jitter", [0, 0.08])
@pytest.mark.parametrize("order", [{}, {"snake": True}, {"snake": True, "by_column": True}])
@pytest.mark.parametrize(
    ("width", "height", "count"),
    [(3, 2, 6), (10, 1, 10), (1, 10, 10), (1, 1, 1), (20, 20, 21), (9, 7, 40), (200, 150, 30_000)],
)
def test_a_raster_is_recognised_from_positions(rng, width, height, count, order, jitter):
    row, column = np.divmod(grid_of(raster(width, height, **order)).cells(range(count)), width)
    x = -7000 - 2.5 * (column + rng.normal(0, jitter, count))
    y = 31 + 2.0 * (row + rng.normal(0, jitter, count))
    grid = grid_of(describe_positions(x, y))
    assert (grid.width, grid.height) == (column.max() + 1, row.max() + 1)
    expected = row * grid.width + column.max() - column
    np.testing.assert_array_equal(grid.cells(range(count), x, y), expected)


def test_missing_lines_and_unequal_steps_are_kept():
    x, y = np.meshgrid(np.arange(6) * 1e3, np.r_[0:5, 10:15] * 1e-6)
    expected = raster(6, 15, x0=0, y0=0, dx=1e3, dy=1e-6)
    assert describe_positions(x.ravel(), y.ravel()) == pytest.approx(expected, abs=1e-9)


def test_other_positions_are_no_raster(rng):
    t = np.arange(200.0)
    for x, y in [
        (None, None),
        (t, None),
        (t[:0], t[:0]),
        (t, t),
        (t * 0, t * 0),
        (t % 2, t // 100),
        (t, np.where(t, 0, np.nan)),
        (t * np.cos(t), t * np.sin(t)),
        rng.uniform(size=(2, 200)),
    ]:
        assert describe_positions(x, y) is None


@given(
    size=st.tuples(st.integers(6, 30), st.integers(5, 20)),
    angle=st.sampled_from([0, 7, -30]),
    jitter=st.sampled_from([0, 0.2]),
    lag=st.sampled_from([0, 0.2, 0.7]),
    snake=st.booleans(),
    by_column=st.booleans(),
)
def test_a_turned_jittered_or_lagging_map_is_still_a_map(
    size, angle, jitter, lag, snake, by_column
):
    line, place = np.divmod(np.arange(size[0] * size[1]), size[0])
    back = line % 2 * snake
    place = np.where(back, size[0] - 1 - place, place)
    points = place + lag * (2 * back - 1) + 1j * line
    points = points + jitter * np.random.default_rng(0).normal(size=(len(line), 2)) @ [1, 1j]
    points = 2.5 * (1j * points.conj() if by_column else points) * np.exp(1j * np.radians(angle))
    grid = grid_of(describe_positions(points.real + 40, points.imag - 9))
    rows, columns = (place, line) if by_column else (line, place)
    cells = grid.cells(np.arange(len(line)), points.real + 40, points.imag - 9)
    assert (grid.width, grid.height) == (columns.max() + 1, rows.max() + 1)
    assert cells.tolist() == (rows * grid.width + columns).tolist()


def test_scattered_positions_are_said_to_be_no_map():
    x, y = np.random.default_rng(0).uniform(size=(2, 200))
    assert describe_positions(x, y) is None
    assert "no grid" in why_no_map(x, y)
    assert why_no_map(x, 2 * x) is None
