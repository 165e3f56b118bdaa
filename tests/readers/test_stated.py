"""What a file states of its exposure, places and axes is used, or named as unused."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.io import savemat

from ramand import InputError, read_spectra
from ramand.readers import open_spectra
from tests.support import vendor_files

AXIS = 400.5 + 2 * np.arange(40)
COUNTS = np.random.default_rng(0).integers(500, 9000, (6, 40)).astype(float)
X, Y = np.tile([0.0, 1, 2], 2), np.repeat([0.0, 1], 3)


def lines_of(table):
    return [",".join(map(str, row)) for row in table]


@pytest.fixture
def read(tmp_path):
    def read(*lines, name="a.csv", **options):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return read_spectra(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("integ_time,15000", None),
        ("Exposure time: 15 frames", None),
        ("integ_time,15000,ms", 15),
        ("integ_time,15000\ninteg_time_unit,ms", 15),
        ("Integration time: 15000 ms (detector 2)", 15),
        ("Exposure time / s = 15", 15),
        ("exp_time_ms,15000", 15),
    ],
)
def test_an_exposure_needs_its_unit(read, caplog, header, seconds):
    spectra = read(header, "wavenumber,counts", *lines_of(np.c_[AXIS, COUNTS[0]]))
    assert spectra.exposure_s == (seconds and [seconds])
    assert ("has no unit of time" in caplog.text) == (seconds is None)


@pytest.mark.parametrize(
    ("header", "decimal", "seconds"),
    [
        ("Exposure: 1 min 30 s", ".", 90),
        ("Exposure: 2 s 500 ms", ".", 2.5),
        ("Exposure: 2 (s)", ".", 2),
        ("Exposure: 1,5 s", ".", 1.5),
        ("Exposure: 100 ms, gain: 2", ".", 0.1),
        ("Exposure: 1,500 s", ",", 1.5),
        ("Exposure: 1,500 s", ".", None),
        ("Exposure: 1.500 s", ",", None),
        ("Exposure (ms): 1 500", ".", None),
        ("Exposure (s): 1/10", ".", None),
        ("Exposure: 10 s x 3", ".", None),
        ("Exposure: 10 s (x3)", ".", None),
        ("Exposure (ms): 2 s", ".", None),
        ("Exposure (min): 1:30", ".", None),
        ("Exposure time: 00:01:30", ".", None),
        ("Acquisition time (s): 1741944600", ".", None),
    ],
)
def test_an_exposure_is_read_whole_or_named(read, caplog, header, decimal, seconds):
    rows = (n.replace(",", ";").replace(".", decimal) for n in lines_of(np.c_[AXIS, COUNTS[0]]))
    assert read(header, "wavenumber;counts", *rows).exposure_s == (seconds and [seconds])
    assert ("is not one plain time" in caplog.text) == (seconds is None)


@pytest.mark.parametrize(("mark", "seconds"), [(",", [1, 5]), (": ", None)])
def test_a_comma_may_part_two_exposures_or_one(read, caplog, mark, seconds):
    table = lines_of(np.c_[AXIS, COUNTS[:2].T])
    found = read(f"Exposure (s){mark}1,5", "wavenumber,a,b", *table).exposure_s
    assert (None if found is None else found.tolist()) == seconds
    assert ("'1,5' is not one plain time" in caplog.text) == (seconds is None)


def test_accumulations_are_read_whole_or_named(read, caplog):
    read("Accumulations: 1 000", "wavenumber,counts", *lines_of(np.c_[AXIS, COUNTS[0]]))
    assert "'1 000', is not used" in caplog.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("heading", ["x", "z", "time", "date", ""])
def test_an_infinite_label_is_missing(read, caplog, heading):
    table = np.c_[[0, 1, np.inf, np.inf, 4, -np.inf], COUNTS]
    spectra = read(f"{heading},{lines_of([AXIS])[0]}", *lines_of(table))
    assert not any(
        n is not None and np.isinf(n).any() for n in (spectra.x, spectra.z, spectra.time)
    )
    assert "infinite" in caplog.text


def test_columns_beside_the_spectra(read, tmp_path):
    beside = np.c_[X, Y, 500 + X, 100 + Y, 4 + Y, X]
    heading = "X (mm),y_mm,Depth [µm],Integration time (ms),Averages,pH"
    spectra = read(f"{heading},{lines_of([AXIS])[0]}", *lines_of(np.c_[beside, COUNTS]))
    found = spectra.x, spectra.y, 1e3 * spectra.z, 1e3 * spectra.exposure_s, spectra.readouts.count
    assert_allclose(np.transpose(found), beside[:, :5])
    with open_spectra(tmp_path / "a.csv") as file:
        assert "not used: 'pH'" in file.remarks


def test_a_depth_in_each_files_header(read, tmp_path):
    for n in range(3):
        read(f"Depth (um): {-2 * n}", *lines_of(np.c_[AXIS, COUNTS[n]]), name=f"{n}.txt")
    assert_allclose(read_spectra(tmp_path).z, [0, -2, -4])


def test_an_array_that_is_not_used_is_named(tmp_path, caplog):
    np.savez(tmp_path / "a.npz", counts=COUNTS, wavenumber=AXIS, exposure_ms=5, z=[1, 2])
    read_spectra(tmp_path / "a.npz")
    assert "not used: exposure_ms, z" in caplog.text


@pytest.mark.parametrize("ending", ["", "_F", "_B (CRR) (Sub BG)"])
def test_a_witec_map_finds_its_exposure(tmp_path, ending):
    texts = {"Scan_001 Information": 9, "Scan_002 Information": 0.25}
    caption = f"Scan_002_Spec.Data 1{ending}"
    vendor_files.write_wip(tmp_path / "a.wip", COUNTS, AXIS, X, Y, caption, texts)
    assert_allclose(read_spectra(tmp_path / "a.wip").exposure_s, 0.25)


@pytest.mark.parametrize(
    ("header", "places"),
    [
        (
            "SizeX = 6|SizeY = 1|ScanStartX = 3|ScanStopX = 3|ScanStartZ = 5|ScanStopZ = -5",
            [3 + 0 * X, 0 * X, [5, 3, 1, -1, -3, -5]],
        ),
        (
            "SizeX = 3|SizeY = 2|ScanWidth = 6|ScanHeight = 10|ScanOriginX = 1|ScanOriginZ = 7",
            [1 + 2 * X, 5 * Y, 7 + 0 * X],
        ),
    ],
)
def test_witec_text_is_placed_by_its_header(read, tmp_path, header, places):
    header = ["[Header]", "XAxisUnit = rel. 1/cm", *header.split("|")]
    names = ",".join(f"scan({x:.0f}/{y:.0f})" for x, y in zip(X, Y, strict=True))
    table = read(*header, "[Data]", f"X-Axis,{names}", *lines_of(np.c_[AXIS, COUNTS.T]))
    vendor_files.write_witec_text(tmp_path / "b (Y-Axis).txt", COUNTS, AXIS, X, Y)
    for spectra in table, read(*header, name="b (Header).txt"):
        assert_allclose([spectra.x, spectra.y, spectra.z], places)


def test_a_witec_map_with_no_height_counts_cells(read, tmp_path, caplog):
    vendor_files.write_witec_text(tmp_path / "b (Y-Axis).txt", COUNTS, AXIS, X, Y)
    spectra = read("[Header]", "SizeX = 3", "SizeY = 2", "ScanWidth = 6", name="b (Header).txt")
    assert_allclose([spectra.x, spectra.y], [X, Y])
    assert "no ScanHeight" in caplog.text


def test_matlab_variables(tmp_path):
    savemat(
        tmp_path / "a.mat",
        {
            "dark": {"wavenumber": AXIS + 100, "exposure_s": 7},
            "d": {"counts": COUNTS, "accumulations": 4, "corrected": True},
            "wavenumber": AXIS,
            "exposure_s": 2,
            "penalty": scipy.sparse.eye(20_000, format="csc"),
        },
    )
    spectra = read_spectra(tmp_path / "a.mat")
    assert_allclose(spectra.axis, AXIS)
    assert (spectra.exposure_s[0], spectra.readouts.count[0]) == (2, 4)
    assert (spectra.readouts.combination, spectra.corrected) == ("summed", True)


def test_labspecs_electronvolts(read):
    nm = 640 + AXIS / 10
    axes = "".join(
        f'<LSX Format="9"><LSX Format="7" ID="0x6D707974">{kind}</LSX>'
        f'<LSX Format="7" ID="0x7C696E75">{unit}</LSX>'
        f'<LSX Format="6" ID="0x7D6CD4DB">{" ".join(map(str, values))}</LSX></LSX>'
        for kind, unit, values in (("Intens", "Cnt", []), ("Spectr", "eV", 1240 / nm))
    )
    spectra = read(
        f'<LSX_Data><LSX_Tree><LSX ID="0x7B697861">{axes}</LSX></LSX_Tree>',
        f"<LSX_Row>{' '.join(map(str, COUNTS[0]))}</LSX_Row></LSX_Data>",
        name="a.xml",
        laser_nm=633,
    )
    assert_allclose(spectra.axis, 1e7 / 633 - 1e7 / nm, atol=0.01)


@pytest.mark.parametrize(
    "heading",
    [
        "Wave,Dark,Ref,Sample,Transmittance\n[nm],[ADC],[ADC],[ADC],[%T]",
        "Wave,Dark,Ref,Sample,Transmittance\nnm,ADU,ADU,ADU,percent",
        "nm,Dark (counts),Ref (counts),Sample (counts),Transmittance (%)",
        "nm,Blank,Ref,Sample,Absorbance",
    ],
)
def test_an_absorption_measurement_is_refused(read, heading):
    with pytest.raises(InputError, match="not a Raman spectrum"):
        read(heading, *lines_of(np.c_[AXIS + 400, COUNTS[:4].T]), laser_nm=785)


def curve(axis):
    return 1000 + 500 * np.sin(axis / 9)


def in_pairs(heading):
    return lambda axes: [
        heading,
        *lines_of(np.transpose([f(a) for a in axes for f in (abs, curve)])),
    ]


def in_rows(before):
    return lambda axes: [
        before(n, f is abs) + lines_of([f(axis)])[0]
        for n, axis in enumerate(axes)
        for f in (abs, curve)
    ]


def in_jcamp(axes):
    blocks = ("\n".join(lines_of(np.c_[axis, curve(axis)])) for axis in axes)
    return [f"##TITLE=a\n##JCAMP-DX=5\n##XYPOINTS=(XY..XY)\n{each}\n##END=" for each in blocks]


@pytest.mark.parametrize(
    "layout",
    [
        in_pairs("X1,Y1,X2,Y2,X3,Y3"),
        in_pairs(""),
        in_pairs("A_x,A_y,B_x,B_y,C_x,C_y"),
        in_pairs("wn_a,int_a,wn_b,int_b,wn_c,int_c"),
        in_pairs("wavenumber,a,wavenumber,b,wavenumber,c"),
        in_rows(lambda n, is_axis: ""),
        in_rows(lambda n, is_axis: f"{n},7,"),
        in_rows(lambda n, is_axis: "wavenumber," if is_axis else f"sample {n},"),
        in_jcamp,
    ],
)
def test_an_axis_for_each_spectrum(read, caplog, layout):
    assert_allclose(read(*layout([AXIS] * 3)).counts, [curve(AXIS)] * 3)
    assert "resampled" not in caplog.text
    spectra = read(*layout([AXIS, AXIS + 0.7, AXIS - 1.1]))
    assert_allclose(spectra.counts[:, 1:-1], [curve(AXIS[1:-1])] * 3, atol=4)
    assert "resampled" in caplog.text
    with pytest.raises(InputError, match="resampled"):
        read(*layout([AXIS, AXIS + 300, AXIS]))


@pytest.mark.parametrize("heading", ["", "wavenumber,raw,baseline,rest"])
def test_a_falling_baseline_is_no_axis(read, heading):
    table = np.array([AXIS, COUNTS[0], 9000 - 10 * AXIS, COUNTS[1]])
    assert_allclose(read(heading, *lines_of(table.T)).counts, table[1:])
    assert_allclose(read(*lines_of(table)).counts, table[1:])


def test_a_column_that_may_be_an_axis_is_named(read, caplog):
    assert len(read(*in_pairs("p,q,r,s")([AXIS, AXIS + 15]))) == 3
    assert "column 3 looks like an axis" in caplog.text


def test_one_of_several_pairs_of_columns(read):
    other = AXIS[:30] + 300
    rows = lines_of(np.c_[AXIS, curve(AXIS)])
    pairs = zip(rows, lines_of(np.c_[other, curve(other)]) + [","] * 10, strict=True)
    spectra = read("X1,Y1,X2,Y2", *map(",".join, pairs), column="Y2")
    assert_allclose([spectra.axis, spectra.counts[0]], [other, curve(other)])
