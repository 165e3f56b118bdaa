import csv
import json
import sys
import tracemalloc
from contextlib import closing

import h5py
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import ramand
from ramand.base.errors import InputError
from ramand.cli import main
from ramand.cli.export import export
from ramand.pipeline.core import Result
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import Start
from ramand.protocol.published import scan_body
from ramand.protocol.rows import Rows
from ramand.recording.writer import ScanFile
from tests.support.configs import AXIS, banded_spectra, named, write_config

SNAKE = {"kind": "raster", "width": 3, "height": 2, "snake": True}
NAN = np.nan


def part(first, count, names=("a",), unit="M", model="one", counts=None, x=None, y=None):
    """Frames and their results, in which component k of frame `seq` is seq + 100 k."""
    seq, absent = np.arange(first, first + count), [None] * count
    counts = np.full((count, len(AXIS)), seq[:, None], np.uint16) if counts is None else counts
    columns = seq.tolist(), (1e9 + seq).tolist(), [0.5] * count, x or absent, y or absent
    block = Block(None, AXIS, 0.0, *columns, counts)
    values, ones = seq[:, None] + 100.0 * np.arange(len(names)), np.ones(count)
    flags, units = np.zeros(count, np.uint32), (unit,) * len(names)
    found, no_ratios = (values > 0, values / 3), ((), values[:, :0], values[:, :0])
    result = Result(names, units, values, values / 10, flags, ones, ones, *found, *no_ratios)
    return block, Rows.of(block, result, model)


def shed(frames_and_results):
    return frames_and_results[0], None


def record(folder, *parts, geometry=None, name="scan"):
    path = folder / "scan.ramand"
    path.unlink(missing_ok=True)
    description = scan_body(Scan(Start(name, AXIS, geometry, None), 0))
    with closing(ScanFile(path, description)) as file, file.transaction():
        for block, rows in parts:
            file.add_frames(block)
            if rows is not None:
                file.add_results(rows, f"setup of {rows.model}".encode())
    return path


def exported(recording, suffix):
    output = recording.with_suffix(suffix)
    CliRunner().invoke(export, [str(recording), "-o", str(output)], catch_exceptions=False)
    return output


def table_in(path):
    heading, *rows = csv.reader(path.read_text("utf-8").splitlines())
    assert len(set(heading)) == len(heading)
    return {key: [row[k] for row in rows] for k, key in enumerate(heading)}


def stack_in(path):
    with tifffile.TiffFile(path) as file:
        return np.array([page.asarray() for page in file.pages]), file.imagej_metadata


def test_a_csv_has_the_columns_of_the_results(tmp_path):
    block, rows = part(0, 2, ("a", "b"))
    table = table_in(exported(record(tmp_path, (block, rows), shed(part(2, 2))), ".csv"))
    assert list(table) == ["seq", "x", "y", *rows.result.to_pandas(), "z", "time"]
    assert (table["seq"], table["x"], table["b"]) == (["0", "1"], ["", ""], ["100.0", "101.0"])


def test_a_change_of_model_gives_the_union_and_never_mixes_units(tmp_path):
    parts = part(0, 1), part(1, 1, ("model", "a"), model="two"), part(2, 1, unit="mM", model="=3")
    recording = record(tmp_path, *parts, part(3, 1))
    table = table_in(exported(recording, ".csv"))
    assert table["a"] == ["0.0", "101.0", "", "3.0"]
    assert table["a (mM)"] == ["", "", "2.0", ""]
    assert table["model (M)_detected"] == ["", "1", "", ""]
    assert table["model"] == ["one", "two", "'=3", "one"]
    assert exported(recording, ".zip").read_bytes() == b"setup of one"
    with h5py.File(exported(recording, ".h5")) as file:
        results = file["entry/results"]
        np.testing.assert_array_equal(results["concentration"][1:3], [[101, 1, NAN], [NAN, NAN, 2]])
        assert results["unit"].asstr()[:].tolist() == ["M", "M", "mM"]
        assert results["model"][:].tolist() == [0, 1, 2, 0]


def test_of_a_large_library_only_what_is_found_is_written(tmp_path):
    block, rows = part(1, 3, tuple(f"c{k}" for k in range(40)))
    rows.result.concentration[:, :10] = 0
    recording = record(tmp_path, (block, rows))
    assert list(table_in(exported(recording, ".csv")))[3] == "c10"
    assert stack_in(exported(recording, ".tif"))[0][:, 0, 0].tolist() == [*range(1001, 4001, 100)]


@pytest.mark.parametrize(
    ("geometry", "parts", "expected"),
    [
        (SNAKE, [part(0, 2), part(2, 4)], [[0, 1, 2], [5, 4, 3]]),
        (SNAKE, [part(0, 3)], [[0, 1, 2], [NAN, NAN, NAN]]),
        (SNAKE, [part(0, 1), shed(part(1, 2)), part(3, 9)], [[0, NAN, NAN], [5, 4, 3]]),
        (SNAKE | {"width": 10, "height": 1}, [part(0, 10)], np.arange(10)[None]),
        (SNAKE | {"width": 1, "height": 10}, [part(0, 10)], np.arange(10)[:, None]),
        (None, [part(7, 4, x=[1, 0, 0, 1], y=[5, 5, 3, 3])], [[9, 10], [8, 7]]),
    ],
)
def test_maps_show_each_frame_in_its_cell(tmp_path, geometry, parts, expected):
    recording = record(tmp_path, *parts, geometry=geometry)
    stack, _ = stack_in(exported(recording, ".tif"))
    np.testing.assert_array_equal(stack, np.array([expected], np.float32), strict=True)
    with h5py.File(exported(recording, ".nxs")) as file:
        group = file["entry/maps/component_0"]
        np.testing.assert_array_equal(group["concentration"], expected)
        np.testing.assert_array_equal(group["concentration_errors"], np.divide(expected, 10))
        np.testing.assert_array_equal(file["entry/maps/flags/flags"][:] < 0, np.isnan(expected))


def test_a_scan_with_no_grid_is_a_row(tmp_path):
    recording = record(tmp_path, part(50, 2), part(53, 1), geometry={"kind": "freehand"})
    np.testing.assert_array_equal(stack_in(exported(recording, ".tif"))[0], [[[50, 51, NAN, 53]]])
    with pytest.raises(InputError, match="too many for one row"):
        exported(record(tmp_path, part(0, 1), part(2**40, 1)), ".tif")


def test_a_tiff_keeps_steps_that_have_no_unit(tmp_path):
    recording = record(tmp_path, part(0, 4, x=[0, 2.5, 0, 2.5], y=[0, 0, 10, 10]))
    with tifffile.TiffFile(exported(recording, ".tif")) as file:
        assert file.pages[0].resolution == pytest.approx((1 / 2.5, 1 / 10))


def test_names_and_units_stay_text(tmp_path):
    names = ("../../µ/.", "$\\oops$ 糖")
    geometry = SNAKE | {"x0": 1, "y0": 2, "dx": 0.5, "dy": 4, "unit": "µm\nimages=9"}
    recording = record(tmp_path, part(0, 6, names), geometry=geometry, name="a\0b")
    _, metadata = stack_in(exported(recording, ".tiff"))
    assert (metadata["Labels"], metadata["images"]) == ([f"{name} (M)" for name in names], 2)
    with h5py.File(exported(recording, ".hdf5")) as file:
        maps = file["entry/maps"]
        assert list(maps) == ["component_0", "component_1", "flags"]
        assert maps["component_0/title"].asstr()[()] == names[0]
        assert maps["component_0/concentration"].attrs["units"] == "M"
        assert maps["component_0/x"][:].tolist() == [1, 1.5, 2]
        assert json.loads(file["entry/scan/data"][()])["scan"] == "a\0b"
    assert imread(exported(recording, ".png")).size


def test_a_figure_tells_unvisited_from_zero_and_has_its_first_row_on_top(tmp_path):
    image = imread(exported(record(tmp_path, part(0, 3), geometry=SNAKE), ".png"))[..., :3]

    def centre(colour):
        return np.median(np.argwhere(abs(image - colour[:3]).max(axis=2) < 0.01), axis=0)

    zero, two = centre(to_rgb("#555c68")), centre(colormaps["viridis"](1.0))
    assert zero[1] < two[1] - 100
    assert centre([0.82] * 3)[0] > zero[0] + 100


def test_raw_frames_survive_changes_of_dtype_and_length(tmp_path):
    wide = [np.full((1, 512), value) for value in (np.uint32(2**32 - 1), np.float32(0.1))]
    short = np.full((1, 7), -3, np.int32)
    parts = [part(seq, 1, counts=counts) for seq, counts in enumerate([short, *wide])]
    recording = record(tmp_path, shed(parts[0]), parts[1], shed(parts[2]))
    with h5py.File(exported(recording, ".h5")) as file:
        detector, other = file["entry/instrument/detector"], file["entry/instrument/detector_2"]
        assert detector["data"][:, 0].tolist() == [2**32 - 1, float(np.float32(0.1))]
        assert (detector["seq"][:].tolist(), detector["exposure_s"][0]) == ([1, 2], 0.5)
        np.testing.assert_array_equal(detector["wavenumber"], AXIS)
        np.testing.assert_array_equal(other["data"][:], short, strict=True)
        assert "wavenumber" not in other
        assert file["entry/results/seq"][:].tolist() == [1]
    with pytest.raises(InputError, match=r"length or axis changes.*\.h5"):
        exported(recording, ".npz")


def test_raw_frames_make_a_spectra_file(tmp_path):
    parts = part(0, 2, x=[1, 2], y=[3, 3]), part(5, 1, counts=np.full((1, 512), 0.5, np.float32))
    spectra = ramand.read_spectra(exported(record(tmp_path, *parts), ".npz"))
    assert (spectra.counts[:, 9].tolist(), spectra.exposure_s.tolist()) == ([0, 1, 0.5], [0.5] * 3)
    np.testing.assert_array_equal(spectra.axis, AXIS)
    np.testing.assert_array_equal(spectra.x, [1, 2, NAN])


def test_an_empty_recording_gives_a_heading_or_a_message(tmp_path):
    recording = record(tmp_path, geometry=SNAKE)
    heading = "seq,x,y,flags,chi2,durbin_watson,misfit,z,time\n"
    assert exported(recording, ".csv").read_text() == heading
    with h5py.File(exported(recording, ".h5")) as file:
        assert len(file["entry/results/seq"]) == 0
    for suffix in (".tif", ".png", ".npz", ".zip"):
        with pytest.raises(InputError, match=r"no (results|frames)"):
            exported(recording, suffix)
    assert {path.suffix for path in tmp_path.iterdir()} == {".ramand", ".csv", ".h5"}


def test_mistakes_name_their_remedy(tmp_path, monkeypatch):
    recording = record(tmp_path, part(0, 1))
    with pytest.raises(InputError, match=r"End the name with one of \.csv"):
        exported(recording, ".xlsx")
    with pytest.raises(InputError, match="also an input"):
        exported(recording.rename(tmp_path / "scan.h5"), ".h5")
    monkeypatch.setitem(sys.modules, "tifffile", None)
    with pytest.raises(InputError, match=r"needs tifffile.*\[export\]"):
        exported(tmp_path / "scan.h5", ".tif")


@pytest.mark.parametrize("suffix", [".csv", ".h5", ".tif", ".npz"])
def test_a_larger_scan_takes_only_the_memory_of_its_maps(tmp_path, suffix):
    peaks = []
    for height in (1, 4, 40):  # the first only loads what is loaded once
        parts = (part(250 * row, 250) for row in range(height))
        recording = record(tmp_path, *parts, geometry=SNAKE | {"width": 250, "height": height})
        tracemalloc.start()
        exported(recording, suffix)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    maps = {".h5": 3, ".tif": 3}.get(suffix, 0) * 8 * 250 * 40
    assert peaks[2] < 1.15 * peaks[1] + maps


def test_analyze_maps_a_file_by_its_positions(tmp_path):
    shapes = 1000 * banded_spectra(2)
    counts = np.c_[np.arange(6), np.ones(6)] @ shapes
    x, y = [0.01, 1, 2.02, 2, 0.98, 0], [0, 0.01, 0, 1, 1.02, 1]
    np.savez(tmp_path / "in.npz", counts=counts, wavenumber=AXIS, x=x, y=y)
    arguments = ["analyze", str(write_config(tmp_path, named(shapes))), str(tmp_path / "in.npz")]
    for name, status in (("out.tif", 0), ("out.h5", 0), ("out.npz", 2)):
        assert CliRunner().invoke(main, [*arguments, "-o", tmp_path / name]).exit_code == status
    expected = pytest.approx(np.array([[0, 1, 2], [5, 4, 3]]), abs=1e-4)
    assert stack_in(tmp_path / "out.tif")[0][0] == expected
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["entry/maps/component_0/concentration"][:] == expected
