"""Files that are easily misread, against values from independent readers and twin exports."""

import gzip
import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from ramand import InputError, Pipeline, read_spectra
from ramand.pipeline.config.labels import read_labels
from tests.support import datasets, vendor_files, wire_maps

AXIS = 400.5 + 2 * np.arange(40)
COUNTS = np.random.default_rng(0).integers(500, 9000, (6, 40)).astype(float)
X, Y = np.tile([0.0, 1, 2], 2), np.repeat([0.0, 1], 3)


def hard(name):
    return datasets.data_path(f"formats-hard/{name}")


def test_every_expected_value():
    expected = json.loads(hard("expected.json").read_text())
    table = expected.pop("small/table_newline_in_cell.csv")
    labels = read_labels(hard("small/table_newline_in_cell.csv"), 4)
    assert labels.concentration[:, 0].tolist() == table["glucose"]
    refused = set()
    for name, stated in expected.items():
        options = stated.get("options", "")
        if isinstance(options, dict):
            options = ",".join(f"{key}={value}" for key, value in options.items())
        path = f"{hard(name)}#{options}" if options else hard(name)
        try:
            spectra = read_spectra(path)
        except InputError as error:
            assert stated.get("refused") or stated.get("or_refused"), error  # noqa: PT017
            refused.add(name)
            if "with_laser_nm_785" in stated:
                assert "laser_nm" in str(error)  # noqa: PT017
                check(name, read_spectra(path, laser_nm=785), stated["with_laser_nm_785"])
        else:
            assert not stated.get("refused"), name
            check(name, spectra, stated)
    assert len(refused) == 5


def check(name, spectra, stated):
    found = {
        "spectra": lambda: len(spectra),
        "pixels": lambda: len(spectra.axis),
        "total": lambda: spectra.counts.sum(dtype=float),
        "axis_first": lambda: spectra.axis[0],
        "axis_last": lambda: spectra.axis[-1],
        "x_last": lambda: spectra.x[-1],
        "y_last": lambda: spectra.y[-1],
    }
    for key in stated.keys() - {"options", "note", "or_refused"}:
        value = found[key]() if key in found else getattr(spectra, key)
        slack = 0.1 if "axis" in key else 0
        # Its region begins at the sensor's second pixel, which the independent reader ignores.
        slack = 5 if slack and "blut1" in name else slack
        assert_allclose(value, stated[key], rtol=1e-5, atol=slack, err_msg=f"{name}: {key}")


@pytest.mark.parametrize(
    ("name", "exposure_s", "count", "combination"),
    [
        ("andor/raman1.sif", 50, 500, "summed"),
        ("andor/cli-0.sif", 1, 1, "per_second"),
        ("renishaw/renishaw_test_exptime1_acc2.wdf", 2, 2, "summed"),
        ("renishaw/PST_Reflex532_Z050_010_10000msx2.spc", 20, 2, "summed"),
        ("horiba/AlN_Gd2O3_indepth.l6m", 3, 2, "averaged"),
        ("witec/D_stitch_spectra_v7.wip", 0.50001, 60, "averaged"),
    ],
)
def test_readouts(name, exposure_s, count, combination):
    spectra = read_spectra(hard(name), laser_nm=532, column=1)
    assert spectra.exposure_s == pytest.approx([exposure_s])
    assert (spectra.readouts.count, spectra.readouts.combination) == ([count], combination)


def test_a_guess_is_said_until_an_option_settles_it(caplog):
    assert read_spectra(hard("small/jasco.txt")).exposure_s == [10]
    assert "#counts=summed" in caplog.text
    caplog.clear()
    assert read_spectra(hard("small/jasco.txt"), counts="summed").exposure_s == [20]
    assert not caplog.text


def test_winspec_fits_its_own_calibration_points():
    """The library's axis ends at 3783 cm-1, since it uses a coefficient beyond the order."""
    data, spectra = (
        hard("princeton/blut1.SPE").read_bytes(),
        read_spectra(hard("princeton/blut1.SPE")),
    )
    pixel, nm = (np.frombuffer(data, "<f8", 8, place) for place in (3103, 3183))
    assert spectra.laser_nm == struct.unpack_from("<d", data, 3311)[0]
    found = np.interp(pixel, 2 + np.arange(1023), spectra.axis)
    assert_allclose(found, 1e7 / spectra.laser_nm - 1e7 / nm, atol=12)


def test_kaisers_log():
    spectra = read_spectra(hard("kaiser/ebroAVN1.spc"), axis="pixel")
    assert (spectra.corrected, spectra.exposure_s, spectra.laser_nm) == (True, [10], 785.21)
    assert_array_equal([spectra.x, spectra.y, spectra.z], [[220], [1120], [-16]])


def test_jcamp_repeat_counts(caplog):
    """The header's own first value, extremes and length agree, and so does each line's check."""
    counts = read_spectra(hard("jcamp/BRUKER2.JCM")).counts[0]
    assert_allclose([counts[0], counts.min(), counts.max()], [0.04064, 0.01847, 5], atol=3e-4)
    assert (len(counts), "may not be a Raman spectrum" in caplog.text) == (3735, True)


@pytest.mark.parametrize(
    ("data", "counts"),
    [("1 A0JU%T\n6 A3k", [10, 11, 12, 13, 13, 13, 11]), ("1 5-3+2E+01 ?", [5, -3, 20, np.nan])],
)
def test_jcamp_forms(tmp_path, data, counts):
    head = "##TITLE=a\n##XUNITS=1/CM\n##FIRSTX=1\n##LASTX=7\n##XYDATA=(X++(Y..Y))\n"
    (tmp_path / "a.jdx").write_text(f"{head}{data}\n##END=")
    assert_array_equal(read_spectra(tmp_path / "a.jdx").counts[0], counts)
    (tmp_path / "a.jdx").write_text(f"{head}{data}\n##DATA TYPE=NMR SPECTRUM")
    with pytest.raises(InputError, match="an NMR spectrum, not a Raman"):
        read_spectra(tmp_path / "a.jdx")


def test_depth_and_time():
    depth = read_spectra(hard("renishaw/renishaw_test_zscan.wdf"))
    assert_array_equal(depth.z, np.arange(-10, 10, 0.5))
    assert depth.time[1] - depth.time[0] == pytest.approx(1.047, abs=1e-3)
    first = np.loadtxt(hard("horiba/ts.txt"), skiprows=1, usecols=0)
    assert_array_equal(read_spectra(hard("horiba/ts.txt")).time, first)
    assert_array_equal(read_spectra(hard("horiba/ts.txt"), layout="z").z, first)
    assert_allclose(np.diff(read_spectra(hard("small/oceanview_series.txt")).time), 1)


@pytest.mark.parametrize(
    ("native", "text"),
    [
        ("formats-hard/horiba/AlN_Gd2O3_indepth.l6m", "formats-hard/horiba/Gd2O3_AlN_map_data.txt"),
        (
            "formats/horiba/PST10_iR785_OP01_8000msx8.l6s",
            "formats/horiba/PST10_iR785_OP01_8000msx8.txt",
        ),
        ("tablets/Ramandata_tablets.mat", "tablets/tablets.npz"),
    ],
)
def test_twins_hold_the_same_numbers(native, text):
    native, text = (read_spectra(datasets.data_path(each)) for each in (native, text))
    for key in ("counts", "axis", *(("x", "y") if text.x is not None else ())):
        assert_allclose(getattr(native, key), getattr(text, key), rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize(
    ("stem", "suffixes"),
    [
        ("renishaw/nCal_Qontor785_z005H12_100_1x3s", (".wdf", ".spc", ".txt")),
        ("bwtek/PST10_iR532_Probe_100_3000msx7", (".txt", ".spc")),
        ("horiba/PST10_iR785_OP01_8000msx8", (".l6s", ".txt")),
    ],
)
def test_twins_give_the_same_concentration(tmp_path, stem, suffixes):
    paths = [datasets.data_path(f"formats/{stem}{suffix}") for suffix in suffixes]
    (tmp_path / "a.toml").write_text(f"[[component]]\nname = 'a'\nspectra = '{paths[0]}'")
    pipeline = Pipeline.from_config(tmp_path / "a.toml")
    assert_allclose([pipeline.process(read_spectra(p)).concentration for p in paths], 1, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.wdf", wire_maps.write_wdf),
        ("a.mat", vendor_files.write_mat),
        ("a.mat", vendor_files.write_mat_7_3),
        ("a (Y-Axis).txt", vendor_files.write_witec_text),
        ("a.wip", vendor_files.write_wip),
        ("a.l6m", vendor_files.write_l6m),
    ],
)
def test_one_map_in_every_format(tmp_path, name, write):
    write(tmp_path / name, COUNTS, AXIS, X, Y)
    for spectra in (read_spectra(tmp_path / name), read_spectra(tmp_path)):
        assert_array_equal(np.c_[spectra.counts, spectra.x, spectra.y], np.c_[COUNTS, X, Y])
        assert_allclose(spectra.axis, AXIS)
    assert_array_equal(read_spectra(tmp_path / name, column=1).counts[0], COUNTS[0])
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:700])
    with pytest.raises(InputError, match="again"):
        read_spectra(tmp_path / name)


def test_opus(tmp_path):
    spectra, data = (
        read_spectra(hard("bruker/test_opus.0")),
        hard("bruker/test_opus.0").read_bytes(),
    )
    assert spectra.counts.astype("<f4").tobytes() in data
    assert (round(spectra.laser_nm), round(spectra.axis[0])) == (1064, 4001)
    vendor_files.write_opus(tmp_path / "a.12", COUNTS[0], AXIS)
    assert_array_equal(read_spectra(tmp_path).counts, COUNTS[:1])


def test_a_witec_project_lists_its_graphs_and_its_text_needs_all_three_files():
    with pytest.raises(InputError, match=r"26 graphs .*2: SC=\+460.*#column=1"):
        read_spectra(hard("witec/D_stitch_spectra_v7.wip"))
    # The grating was centred on 450 nm.
    first = read_spectra(hard("witec/D_stitch_spectra_v7.wip"), column=1)
    assert 1e7 / (1e7 / first.laser_nm - first.axis[800]) == pytest.approx(450, abs=0.3)
    spectra = read_spectra(hard("witec/nofilename_Header.txt"))
    plain = [np.loadtxt(hard(f"witec/nofilename_{part}-Axis.txt")) for part in "XY"]
    assert_array_equal([spectra.axis, spectra.counts[0]], plain)


def test_matlab_layouts(tmp_path):
    path, cube = tmp_path / "a.mat", COUNTS.reshape(2, 3, 40)
    scales = np.array([[np.empty(0), ""], [AXIS, "rel. 1/cm"]], object)
    unfolded = {"data": cube.transpose(1, 0, 2).reshape(6, 40), "imagesize": [2, 3]}
    for variables in ({"cube": cube, "wn": AXIS}, {"scan": unfolded | {"axisscale": scales}}):
        savemat(path, variables)
        spectra = read_spectra(path)
        assert_array_equal(spectra.counts, cube[spectra.y.astype(int), spectra.x.astype(int)])
    savemat(path, {"raw": COUNTS.T, "smooth": COUNTS.T / 2, "x": AXIS})
    with pytest.raises(InputError, match="#column=raw"):
        read_spectra(path)
    assert_array_equal(read_spectra(path, column="smooth").counts, COUNTS / 2)


@given(overlap=st.integers(1, 8), offset=st.sampled_from([0, 0.7]), way=st.sampled_from([1, -1]))
def test_a_stitched_scan_keeps_its_curve(tmp_path_factory, overlap, offset, way):
    axis = np.r_[AXIS[: 20 + overlap], AXIS[20:] - offset][::way]
    path = tmp_path_factory.getbasetemp() / "stitched.txt"
    np.savetxt(path, np.c_[axis, 3 * axis + 7])
    spectra = read_spectra(path)
    assert_allclose(spectra.counts[0], 3 * spectra.axis + 7)
    assert len(spectra.axis) in (40, 41)


def test_a_folder_of_slightly_different_axes(tmp_path, caplog):
    for n in range(3):
        np.savetxt(tmp_path / f"{n}.txt", np.c_[AXIS, AXIS] + 0.1 * n, header="wavenumber a")
    assert_allclose(read_spectra(tmp_path).counts[:, 1:], np.tile(AXIS[1:], (3, 1)))
    assert caplog.text.count("resampled") == 1


def test_an_option_is_used_or_spoken_of(caplog):
    path = datasets.data_path("map-chondro/chondro.npz")
    whole, one = read_spectra(path), read_spectra(f"{path}#column=100,decimal=comma")
    assert_array_equal(np.c_[one.counts, one.x], np.c_[whole.counts, whole.x][99:100])
    assert "decimal means nothing" in caplog.text
    with pytest.raises(InputError, match="875 spectra"):
        read_spectra(path, column=900)


@pytest.mark.parametrize(
    ("piece", "cause"), [(b"1,", "longer than the limit"), (b"\n" + 999 * b" ", "200 times")]
)
def test_limits(tmp_path, piece, cause):
    data = b"1,2\n3,4\n" * 300 + piece * (20_000_000 // len(piece))
    (tmp_path / "a.txt.gz").write_bytes(gzip.compress(data))
    with pytest.raises(InputError, match=cause):
        read_spectra(tmp_path / "a.txt.gz")
