"""Options on paths, folders, spreadsheets, and files that say their dark is subtracted."""

import io
import lzma
import zipfile
from contextlib import closing

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ramand import InputError, Pipeline, read_spectra
from ramand.cli import main
from ramand.pipeline.config import load_config
from ramand.pipeline.config.bundle import bundle
from ramand.pipeline.config.labels import read_labels
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import Start
from ramand.protocol.published import scan_body
from ramand.readers.text import spill
from ramand.recording.writer import ScanFile
from tests.support.wire_maps import write_wdf

AXIS = 400.5 + 20.25 * np.arange(40)
COUNTS = np.random.default_rng(0).integers(800, 40_000, (3, 40)) / 8
TABLE = np.vstack([AXIS, COUNTS])


def save(path, table, heading=""):
    path.parent.mkdir(exist_ok=True, parents=True)
    np.savetxt(path, table, delimiter=",", header=heading, comments="")
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def config(folder, spectra, detector="", more=""):
    path = folder / "ramand.toml"
    path.write_text(
        f"[detector]\n{detector}\n[[component]]\nname = 'a'\nspectra = '{spectra}'\n{more}"
    )
    return path


@given(
    values=st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=24, max_size=24),
    dialect=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " ."]),
    end_to_end=st.booleans(),
    characters=st.integers(1, 400),
)
def test_any_values_survive_however_the_text_is_cut(
    tmp_path_factory, values, dialect, end_to_end, characters
):
    counts, axis = np.reshape([1.5, *values[1:]], (4, 6)), AXIS[:6]
    rows = [["wavenumber", *"abcd"], *np.vstack([axis, counts]).T.tolist()]
    if end_to_end:
        rows = [["X", "Y", "Wave", "Intensity"]]
        rows += [[i % 2, i // 2, axis[j], value] for (i, j), value in np.ndenumerate(counts)]
    text = "\n".join(dialect[0].join(map(str, row)) for row in rows)
    path = tmp_path_factory.getbasetemp() / "values.txt.xz"
    path.write_bytes(
        lzma.compress(text.replace(".", dialect[1]).replace("nan", "NA").encode(), preset=0)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spill, "_CHARACTERS_AT_ONCE", characters)
        spectra = read_spectra(path)
    assert_array_equal(np.vstack([spectra.axis, spectra.counts]), np.vstack([axis, counts]))


def test_a_mistake_deep_in_a_file_is_given_its_line(tmp_path):
    lines = [f"{400 + n / 2},{n % 7}" for n in range(30_000)]
    lines[25_000] = "12900.0,oops"
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 25001: 'oops'"):
        read_spectra(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "named", "option", "counts"),
    [
        ("400\t1,234\n401\t987\n", "#decimal=point", "decimal=point", [[1234, 987]]),
        ("400\t1,234\n401\t987\n", "#decimal=comma", "decimal=comma", [[1.234, 987]]),
        ("shift,Dark,Raw\n1,5,6\n2,6,7\n", "#column=raw", "column=raw", [[6, 7]]),
        ("pixel,counts\n0,5\n1,6\n", "#axis=pixel", "axis=pixel", [[5, 6]]),
        ("counts\n5\n9\n6\n", "no table", "axis=pixel", [[5, 9, 6]]),
        ("5,1\n9,2\n6,3\n7,4\n", "rise or fall", "axis=pixel", [[5, 9, 6, 7], [1, 2, 3, 4]]),
        ("# Laser (nm): 785\n800,5\n810,6\n", "#axis=nm", "axis=nm", [[5, 6]]),
        ("nm,a\n800,5\n810,6\n", "#laser_nm=785", "laser_nm=785", [[5, 6]]),
    ],
)
def test_an_option_settles_what_was_refused(tmp_path, text, named, option, counts):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=named):
        read_spectra(tmp_path / "a.txt")
    assert read_spectra(tmp_path / f"a.txt#{option}").counts.tolist() == counts


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_layout(tmp_path, suffix):
    table, path = np.add.outer(2 * AXIS, AXIS), tmp_path / f"a{suffix}"
    (save if suffix == ".csv" else np.save)(path, table)
    with pytest.raises(InputError, match="#layout=rows"):
        read_spectra(path)
    assert_array_equal(read_spectra(path, layout="rows").counts, table[1:])
    assert_array_equal(read_spectra(path, layout="columns").counts, table.T[1:])


@pytest.mark.parametrize("first", ["#DIV/0!\t4268", "about 400.5\t4268.0"])
def test_a_damaged_first_row_is_not_taken_for_a_title(tmp_path, first):
    (tmp_path / "a.txt").write_text(f"{first}\n402.5\t7\n403.5\t8\n")
    with pytest.raises(InputError, match="line 1"):
        read_spectra(tmp_path / "a.txt")


def test_names_and_options(tmp_path):
    path = save(tmp_path / "run#axis=2.csv", TABLE.T, "wavenumber,a,b,c")
    assert len(read_spectra(path)) == 3
    assert read_spectra(f"{path}#column=b").names == ("b",)
    for option, cause in (("lazer=1", "unknown option"), ("laser_nm=red", "such as 785")):
        with pytest.raises(InputError, match=cause):
            read_spectra(f"{path}#{option}")


def test_frames_are_binned_over_the_configs_rows(tmp_path, caplog):
    frames = np.random.default_rng(1).integers(0, 900, (5, 4, 40), np.uint16)
    frames[0, 2, 7] = 4095
    np.savez(tmp_path / "a.npz", counts=frames, wavenumber=AXIS)
    expected = frames[:, 1:3].mean(axis=1)
    expected[0, 7] = 4095
    assert_array_equal(read_spectra(tmp_path / "a.npz#rows=1-2", saturation=4095).counts, expected)
    path = config(tmp_path, "a.npz", "rows = [1, 2]")
    assert command("analyze", path, tmp_path / "a.npz", "-o", tmp_path / "a.csv").exit_code == 0
    assert "all 4 rows" not in caplog.text
    assert_array_equal(read_spectra(tmp_path / "a.npz").counts, frames.mean(axis=1))


def test_folders_and_patterns(tmp_path):
    for number, counts in zip((1, 2, 10), COUNTS, strict=True):
        save(tmp_path / "[a]" / f"s{number}.csv", np.column_stack([AXIS, counts]))
    (tmp_path / "[a]" / "README.txt").write_text("Monday")
    for path in ("[a]", "[a]/s*.csv"):
        spectra = read_spectra(tmp_path / path)
        assert_array_equal(spectra.counts, COUNTS)
        assert spectra.names == ("s1", "s2", "s10")
    output = tmp_path / "[a]" / "s2.csv"
    refused = command("analyze", config(tmp_path, "[a]/s1.csv"), tmp_path / "[a]", "-o", output)
    assert "is also an input" in refused.output
    save(output, np.column_stack([AXIS + 5, COUNTS[0]]))
    with pytest.raises(InputError, match=r"s2\.csv has 40 pixels from 405"):
        read_spectra(tmp_path / "[a]")
    with pytest.raises(InputError, match="no file matches"):
        read_spectra(tmp_path / "*.spc")


@pytest.mark.parametrize("path", ["day1/a.csv", "day1", "day*/a.csv"])
def test_a_bundle_keeps_options_and_every_file(tmp_path, path):
    for day in (1, 2):
        save(tmp_path / f"day{day}" / "a.csv", day * TABLE.T / [day, 1, 1, 1])
    original = load_config(config(tmp_path, f"{path}#column=3"))
    with zipfile.ZipFile(io.BytesIO(bundle(original))) as archive:
        archive.extractall(tmp_path / "out")
    copy = read_spectra(load_config(tmp_path / "out" / "ramand.toml").component[0].spectra)
    assert_array_equal(copy.counts, np.outer([1, 2][: 1 + ("*" in path)], COUNTS[1]))


def test_a_dark_is_never_subtracted_twice(tmp_path):
    table = np.column_stack([AXIS, COUNTS[0] + 500, COUNTS[0]])
    path = save(tmp_path / "a.csv", table, "Raman Shift,Raw data #1,Dark Subtracted #1")
    for reference in ("a.csv", "a.csv#column=raw"):
        pipeline = Pipeline.from_config(config(tmp_path, reference, "bias = 500\nflat = 2"))
        assert_allclose(pipeline.process(COUNTS[:1] + 500).concentration, 1)
    arguments = ("-o", tmp_path / "out.csv")
    assert (
        command("analyze", tmp_path / "ramand.toml", f"{path}#column=raw", *arguments).exit_code
        == 0
    )
    for refused in (
        command("analyze", tmp_path / "ramand.toml", path, *arguments),
        command("train", path, path, "--config", tmp_path / "ramand.toml", *arguments),
        command(
            "analyze",
            config(tmp_path, "a.csv", "bias = 500", "corrected = false"),
            f"{path}#column=raw",
            *arguments,
        ),
    ):
        assert (refused.exit_code, "subtract it again" in refused.output) == (2, True)


def test_workbooks(tmp_path):
    rows = [["Run 3"], [], [None, "wavenumber", *"abc"], *([None, *r] for r in TABLE.T.tolist())]
    labels = [["sample", "salt (mM)"], ["A", "1\xa0200,5"], ["B", "1\xa0300,5"], ["C", 7]]
    path = workbook(tmp_path / "a.xlsx", spectra=rows, labels=labels)
    with pytest.raises(InputError, match="#sheet=spectra"):
        read_spectra(path)
    assert_array_equal(read_spectra(path, sheet="spectra").counts, COUNTS)
    assert read_labels(f"{path}#sheet=labels", 3).concentration.T.tolist() == [[1200.5, 1300.5, 7]]
    path = workbook(tmp_path / "b.xlsx", only=[["salt"], [1.234], [5]])
    assert read_labels(path, 2).concentration.T.tolist() == [[1.234, 5]]


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a.csv").write_text("sample,глюкоза\nA,1\nB,2\n", "cp1251")
    with pytest.raises(InputError, match="#encoding="):
        read_labels(tmp_path / "a.csv", 2)
    assert read_labels(tmp_path / "a.csv#encoding=cp1251", 2).names == ("глюкоза",)
    text = "[[component]]\r\nname\xa0= '{}'\r\nspectra = 'a.csv'\r\n"
    (tmp_path / "a.toml").write_bytes(text.format("café").encode("cp1252"))
    assert load_config(tmp_path / "a.toml").component[0].name == "café"
    (tmp_path / "a.toml").write_bytes(text.format("глюкоза").encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2 .*UTF-8"):
        load_config(tmp_path / "a.toml")


def test_jcamp_with_exponents_comments_and_a_dos_ending(tmp_path):
    header = "##TITLE=a\n##JCAMP-DX=4.24\n##FIRSTX=400\n##LASTX=403\n##NPOINTS=4\n##YFACTOR=2\n"
    data = "##XYDATA=(X++(Y..Y))\n400 1.5E+02 2 $$ two\n402 3 4\n##END=\n\x1a"
    (tmp_path / "a.txt").write_text(header + data)
    assert read_spectra(tmp_path / "a.txt").counts.tolist() == [[300, 4, 6, 8]]


def test_our_own_hdf5_is_read_back(tmp_path):
    counts, x, y = COUNTS.astype(np.uint16), [0.0, 1.0, 2.0], [5.0] * 3
    description = scan_body(Scan(Start("s", AXIS, None, None), 0))
    with closing(ScanFile(tmp_path / "a.ramand", description)) as file, file.transaction():
        file.add_frames(Block(None, AXIS, 0.0, [0, 1, 2], [1e9] * 3, [0.5] * 3, x, y, counts))
    assert command("export", tmp_path / "a.ramand", "-o", tmp_path / "a.h5").exit_code == 0
    spectra = read_spectra(tmp_path / "a.h5")
    assert_array_equal(spectra.counts, counts, strict=True)
    assert_array_equal([spectra.x, spectra.y, spectra.exposure_s], [x, y, [0.5] * 3])
    assert_array_equal(spectra.axis, AXIS)


def test_inspect_tells_what_it_understood_and_draws_it(tmp_path):
    write_wdf(
        tmp_path / "a.wdf", np.tile(COUNTS, (2, 1)), AXIS, [0, 1, 2] * 2, np.repeat([5, 6], 3)
    )
    output = command("inspect", tmp_path / "a.wdf", "--plot", tmp_path / "a.png").output
    for fact in ("6 of 40 pixels", "400.5 to 1190.25", "785 nm", "3 wide and 2 high", "5 to 6 µm"):
        assert fact in output
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
