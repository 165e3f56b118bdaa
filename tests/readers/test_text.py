import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand import InputError, read_spectra
from ramand.readers import open_spectra
from tests.support import datasets

AXIS = 400.5 + 2.25 * np.arange(12)
COUNTS = np.random.default_rng(0).integers(0, 40_000, (3, 12)) / 8


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "spectra.txt").write_bytes(text.encode(encoding))
        return read_spectra(tmp_path / "spectra.txt")

    return read


@given(
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   "]),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Mesure à 785 nm", "# 3 scans"]]),
    footer=st.sampled_from([[], ["End of data"]]),
    choices=st.tuples(*[st.booleans()] * 4),
)
def test_text_as_people_save_it(
    tmp_path_factory, delimiter, decimal, encoding, newline, title, footer, choices
):
    in_rows, headed, trailing, descending = choices
    way = slice(None, None, -1 if descending else 1)
    table = np.vstack([AXIS, COUNTS])[:, way]
    decimal = "." if "," in delimiter else decimal
    rows = [
        [str(value).replace(".", decimal) for value in row]
        for row in (table if in_rows else table.T)
    ]
    if headed and in_rows:
        rows = [["x", "y", *rows[0]], *([str(i), "7", *row] for i, row in enumerate(rows[1:]))]
    elif headed:
        rows.insert(0, ["wavenumber", "a", "b", "c"])
    lines = [delimiter.join(row) + delimiter * trailing for row in rows]
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(newline.join([*title, *lines, *footer]).encode(encoding))

    spectra = read_spectra(path)
    np.testing.assert_array_equal(np.vstack([spectra.axis, spectra.counts]), table)
    if headed and in_rows:
        assert (spectra.x.tolist(), spectra.y.tolist()) == ([0, 1, 2], [7, 7, 7])


def test_a_decimal_comma_is_never_a_separator(read):
    spectra = read("1001,4;0,435\n1002,4;0,436\n")
    assert (spectra.axis[0], spectra.counts[0, 0]) == (1001.4, 0.435)


@pytest.mark.parametrize("cell", ["4 327,75", "4.327,75", "4,327.75", "\uff14327.75"])
def test_numbers_spelled_other_ways(read, cell):
    assert read(f"400\t{cell}\n401\t{cell}\n402\t7\n").counts.tolist() == [[4327.75, 4327.75, 7]]


def test_a_column_of_remarks_is_passed_over(read):
    assert read("shift,a,note\n1,5,ok\n2,6,\n3,7,ok\n").counts.tolist() == [[5, 6, 7]]


def test_missing_cells_are_nan(read):
    np.testing.assert_array_equal(
        read("1,5,6\n2,NA,7\n3,,8\n4,9,1\n").counts[0], [5, np.nan, np.nan, 9]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no table of numbers"),
        ("1,5\n2,six\n3,7\n4,8\n", "line 2: 'six' is not a number"),
        ("1,5\n2,6,6\n3,7\n4,8\n", "line 2 has 3 cells"),
        ("1,5\n2,6\nagain\n3,7\n", "line 3: 'again' interrupts"),
        ("shift,a,b\nNA,5,6\n2,6,7\n3,7,8\n", "line 2: the axis has 'NA'"),
        ("#REF!\t5.5\n2\t6\n3\t7\n", "line 1: the axis has '#REF!'"),
        ("1,5\n3,6\n2,7\n", "rise or fall"),
        ("Wavelength (nm),counts\n800,5\n801,6\n", "wavelength"),
        ("pixel,counts\n0,5\n1,6\n", "not a Raman shift"),
        ("shift,Dark,Raw\n1,5,6\n2,6,7\n", "stages of one measurement"),
        ("400\t1,234\n401\t987\n402\t2,345\n", "thousands separator"),
        ("\0\1\2\3\0\0\5", "not a text file"),
    ],
)
def test_doubtful_text_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=f"spectra.txt: .*{cause}"):
        read(text)


@given(st.text('0123456789.,;-e \t\n"#NAxy', max_size=80))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        spectra = read_spectra(path)
    except InputError:
        return
    assert spectra.counts.shape[1:] == spectra.axis.shape


def test_a_measured_export_picks_its_columns_by_heading():
    spectra = read_spectra(
        datasets.data_path("sugars/Sugar_Concentration_Test_1_A1_1_RD1_M1_R1.csv")
    )
    assert spectra.counts.shape == (1, 2000)
    assert (spectra.axis[0], spectra.counts[0, 0]) == (142.1739879, 514)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray])
@pytest.mark.parametrize("dtype", ["<u2", ">f4"])
def test_npz_in_blocks(tmp_path, save, layout, dtype):
    counts = layout(COUNTS.astype(dtype))
    save(tmp_path / "a.npz", counts=counts, wavenumber=AXIS[::-1], x=[1, 2, 3], exposure_s=0.5)
    with open_spectra(tmp_path / "a.npz") as file:
        first, second = file.blocks(2)
    np.testing.assert_array_equal(np.vstack([first.counts, second.counts]), counts)
    assert (second.x.tolist(), second.y, second.exposure_s.tolist()) == ([3], None, [0.5])
    np.testing.assert_array_equal(first.axis, AXIS[::-1])


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"data": COUNTS}, "holds data"),
        ({"counts": np.ones(4711), "wavenumber": np.arange(1024)}, "1024 points.*4711 values"),
        ({"counts": COUNTS.astype(object), "wavenumber": AXIS}, "real numbers"),
        ({"counts": COUNTS, "wavenumber": AXIS.astype(object)}, "not a readable"),
        ({"counts": COUNTS, "wavenumber": AXIS, "x": [1, 2]}, "`x` has 2 values"),
    ],
)
def test_a_wrong_npz_is_refused_with_the_cause(tmp_path, arrays, cause):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        read_spectra(tmp_path / "a.npz")


def test_a_truncated_npz_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", counts=COUNTS, wavenumber=AXIS)
    (tmp_path / "a.npz").write_bytes((tmp_path / "a.npz").read_bytes()[:300])
    with pytest.raises(InputError, match="not a readable"):
        read_spectra(tmp_path / "a.npz")
