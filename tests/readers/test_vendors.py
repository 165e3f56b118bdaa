"""Instruments' own files, against values read off them by plain code or stated by their source."""

import gzip
import re
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ramand import InputError, read_spectra
from ramand.recording.sources import open_source
from ramand.spectra.geometry import grid_of
from tests.support import datasets
from tests.support.wire_maps import write_text, write_wdf

NCAL = "renishaw/nCal_Qontor785_z005H12_100_1x3s"


def sample(pattern):
    (path,) = datasets.data_path("formats").glob(pattern)
    return path


def numbers(path):
    """The lines that are all numbers."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    lines = (line.strip().strip(",") for line in data.decode("latin-1").splitlines())
    cells = (
        re.split(r"\s+", line.replace(",", ".")) if "\t" in line else line.split(",")
        for line in lines
        if re.fullmatch(r"[-+\d.,Ee\s]*\d", line)
    )
    return np.array(list(cells), float)


def shift(wavelength_nm, laser_nm):
    return 1e7 / laser_nm - 1e7 / wavelength_nm


def strongest(spectra, low, high):
    inside = (spectra.axis > low) & (spectra.axis < high)
    return spectra.axis[inside][spectra.counts[0, inside].argmax()]


@pytest.mark.parametrize(
    ("pattern", "axis", "counts", "exposure_s", "laser_nm", "corrected"),
    [
        ("andor/*.asc", 0, slice(1, None), None, None, False),
        ("rruff/*.txt", 0, [1], None, None, False),
        ("horiba/PST*.txt", 0, [1], None, None, False),
        ("horiba/polystyrene.txt", 0, [1], 10, 785, False),
        ("witec/PST*.txt", 0, [1], None, None, False),
        ("witec/Witec-Map_full.txt", 0, slice(1, None), None, None, False),
        (f"{NCAL}.txt", 0, [1], None, None, False),
        ("jcamp/adamantan.jdx", 0, [1], None, None, False),
        ("jcamp/tannic_acid.jdx", 0, [1], None, None, False),
        ("wasatch/acetaminophen.csv", 1, [2], 1.987, 784.896, True),
        ("wasatch/DL-alanine.csv", 2, slice(3, None, 2), 0.4, 784.816, False),
    ],
)
def test_tables_in_cm1(pattern, axis, counts, exposure_s, laser_nm, corrected):
    spectra, table = read_spectra(sample(pattern)), numbers(sample(pattern))
    assert_allclose(spectra.axis, table[:, axis], atol=1e-3)
    assert_array_equal(spectra.counts, table[:, counts].T)
    assert (spectra.laser_nm, spectra.corrected) == (laser_nm, corrected)
    assert spectra.exposure_s == (exposure_s and pytest.approx(exposure_s))


@pytest.mark.parametrize(
    ("pattern", "exposure_s", "corrected"),
    [
        ("ocean/OO_comma.txt", 0.07, True),
        ("ocean/OceanView.txt", 0.02, True),
        ("*/intro*", 0.011, False),
    ],
)
def test_tables_in_nm_need_the_laser(pattern, exposure_s, corrected):
    with pytest.raises(InputError, match="#laser_nm="):
        read_spectra(sample(pattern))
    spectra, table = read_spectra(f"{sample(pattern)}#laser_nm=532"), numbers(sample(pattern))
    assert_allclose(spectra.axis, shift(table[:, -2], 532))
    assert_array_equal(spectra.counts[0], table[:, -1])
    assert (spectra.exposure_s[0], spectra.corrected) == (pytest.approx(exposure_s), corrected)


@pytest.mark.parametrize("pattern", ["openraman/*neon*", "openraman/*acetonitrile*"])
def test_pixel_numbers_are_not_taken_for_shifts(pattern):
    with pytest.raises(InputError, match="#axis=pixel"):
        read_spectra(sample(pattern))
    spectra = read_spectra(sample(pattern), axis="pixel")
    assert_array_equal([spectra.axis, spectra.counts[0]], numbers(sample(pattern)).T)


def test_every_calibration_file_and_bw_tek_export():
    paths = sorted(datasets.data_path("calibration-charisma").rglob("*.txt"))
    assert len(paths) == 23
    for path in [*paths, *datasets.data_path("formats/bwtek").glob("*.txt")]:
        spectra = read_spectra(path)
        if "Ho785" in path.parent.name:
            assert_array_equal([spectra.axis, spectra.counts[0]], np.loadtxt(path).T)
            continue
        rows = [row.split(";") for row in path.read_text("latin-1").replace(",", ".").splitlines()]
        table = np.array([r[3:8] for r in rows if r[0].isdigit() and r[3].strip()], float)
        stated = {row[0]: row[1] for row in rows if len(row) > 1}
        assert_array_equal([spectra.axis, spectra.counts[0]], table[:, [0, 4]].T)
        assert spectra.corrected
        assert spectra.laser_nm == float(stated["laser_wavelength"])
        assert_allclose(spectra.exposure_s, float(stated["intigration times(ms)"]) / 1000)
    for column, place in (("dark", 1), ("raw", 3)):
        spectra = read_spectra(path, column=column)
        assert_array_equal(spectra.counts[0], table[:, place])
        assert not spectra.corrected


def test_one_measurement_in_three_formats():
    native, text, galactic = (read_spectra(sample(NCAL + end)) for end in (".wdf", ".txt", ".spc"))
    assert_allclose([text.axis, text.counts[0]], [native.axis, native.counts[0]], atol=1e-5)
    # For .spc, WiRE interpolates onto even steps.
    expected = np.interp(galactic.axis, native.axis[::-1], native.counts[0, ::-1])
    assert np.median(abs(galactic.counts[0] / expected - 1)) < 0.005
    for each in (native, galactic):
        assert strongest(each, 900, 1110) == pytest.approx(1087.9, abs=0.7)  # as in the text
        assert (each.exposure_s[0], round(each.laser_nm)) == (3, 785)


@pytest.mark.parametrize("pattern", ["bwtek/*.spc", "witec/*.spc"])
def test_polystyrene_in_spc_has_its_bands(pattern, caplog):
    spectra = read_spectra(sample(pattern))
    # Their distance, since the WITec instrument has even the laser line at -17 cm-1.
    distance = strongest(spectra, 1550, 1650) - strongest(spectra, 900, 1100)
    assert distance == pytest.approx(1602.3 - 1001.4, abs=4)
    assert spectra.counts.astype("<f4").tobytes() in sample(pattern).read_bytes()
    assert not caplog.records


def test_princeton():
    silicon = read_spectra(sample("*/S0N_50x.spe"), laser_nm=532)
    fergie = read_spectra(sample("*/spe_format_3.0.SPE"))
    assert strongest(silicon, 200, 800) == pytest.approx(520.7, abs=8)
    for spectra, pattern, dtype in ((silicon, "*/*.spe", "<u4"), (fergie, "*/*.SPE", "<f4")):
        assert_array_equal(
            spectra.counts[0], np.fromfile(sample(pattern), dtype, 1340, offset=4100)
        )
    assert (fergie.exposure_s[0], fergie.laser_nm, fergie.corrected) == (4, 785, True)
    assert (silicon.exposure_s[0], silicon.corrected) == (pytest.approx(30), False)


def test_andor_spectrum_and_image():
    with pytest.raises(InputError, match="#axis=pixel"):
        read_spectra(sample("andor/*.sif"))
    spectra = read_spectra(sample("andor/*.sif"), axis="pixel", rows=[[5, 9]])
    assert spectra.counts.astype("<f4").tobytes() in sample("andor/*.sif").read_bytes()
    assert (spectra.counts.shape, spectra.exposure_s[0], spectra.laser_nm) == ((1, 2000), 0.1, None)
    (path,) = datasets.data_path("ccd-orpl").glob("*.sif")
    image = np.fromfile(path, "<f4", 256 * 2000, offset=2931).reshape(256, 2000)
    binned = read_spectra(f"{path}#axis=pixel,rows=100-120", rows=[[0, 1]])
    assert_allclose(binned.counts[0], image[100:121].mean(axis=0), rtol=1e-6)


def test_witec_map_and_library():
    spectra = read_spectra(sample("witec/Witec-Map_full.txt"))
    assert_array_equal([spectra.y, spectra.x], np.divmod(np.arange(25), 5))
    library, table = read_spectra(sample("*/*TrueMatch*")), numbers(sample("*/*TrueMatch*"))
    assert_array_equal(library.counts.ravel(), table[:, 1])
    assert_allclose(library.axis, shift(table[:1024, 0], 532.200988769531))
    assert library.names[0] == "Particle 916"


def test_horiba_maps_and_xml():
    spectra, table = (
        read_spectra(sample("horiba/map.txt")),
        np.loadtxt(sample("*/map.txt"), skiprows=1),
    )
    assert_array_equal(np.column_stack([spectra.x, spectra.y, spectra.counts]), table)
    single, grid = read_spectra(sample("*/*cm-1.xml")), read_spectra(sample("*/*x3-y2.xml"))
    assert (single.axis[0], single.counts[0, 0], single.x) == (2844.97, 166.333, None)
    assert grid.counts[:, 0].tolist() == [275.5, 295.5, 257.5, 257, 262, 254.5]
    assert (grid.x.tolist(), grid.y.tolist()) == ([-2, 0, 2] * 2, [-1] * 3 + [1] * 3)
    assert_allclose(grid.axis, single.axis, atol=1)  # one setting of the grating, in nm and cm-1


@pytest.mark.parametrize(
    ("name", "head", "advice"),
    [
        ("a.ngc", b"\0\1", "LabSpec.*text"),
        ("a.SPA", b"Spectral Data File\0", r"OMNIC.*\.csv"),
        ("renamed.txt", b"PEPE2D\0", "PerkinElmer.*JCAMP"),
    ],
)
def test_a_proprietary_file_is_refused_with_the_export_that_works(tmp_path, name, head, advice):
    (tmp_path / name).write_bytes(head)
    with pytest.raises(InputError, match=f"proprietary.*{advice}"):
        read_spectra(tmp_path / name)


def test_a_compressed_series():
    spectra, table = read_spectra(sample("*/laser.txt.gz")), numbers(sample("*/laser.txt.gz"))
    assert (len(spectra), spectra.x) == (len(set(table[:, 0])), None)
    assert_array_equal(spectra.counts.ravel(), table[:, 2])


def test_a_million_lines_with_missing_cells():
    spectra = read_spectra(datasets.data_path("map-chondro/chondro.txt.xz"))
    repacked = datasets.load("map-chondro/chondro.npz")
    assert np.isnan(spectra.counts).sum() == 42
    for ours, key in zip(vars(spectra).values(), ("counts", "wavenumber", "x", "y"), strict=False):
        assert_allclose(ours, repacked[key], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "shape", "grid"),
    [
        ("6x6", (36, 1015), (6, 6, 6)),
        ("renishaw_test_map", (9, 47), (3, 3, 100)),
        ("interrupted_acquisition", (12, 1010), (4, 3, 10)),
        ("renishaw_test_linescan", (5, 40), None),
    ],
)
def test_renishaw_maps(name, shape, grid):
    path = sample(f"renishaw/{name}.wdf")
    spectra = read_spectra(path)
    assert_array_equal(
        spectra.counts, np.fromfile(path, "<f4", np.prod(shape), offset=528).reshape(shape)
    )
    data = path.read_bytes()
    axis = np.frombuffer(data, "<f4", shape[1], data.index(b"XLST") + 24).astype(float)
    assert_allclose(spectra.axis, shift(axis, 325) if "test" in name else axis, atol=0.1)
    with open_source(path) as scan:
        found = grid_of(scan.start.geometry)
    assert (found and (found.width, found.height, round(found.dx, 3))) == grid
    if found:
        corner = struct.unpack_from("<2f", data, data.index(b"WMAP") + 24)
        assert (found.unit, (found.x0, found.y0)) == ("µm", pytest.approx(corner))


@pytest.mark.parametrize(("name", "write"), [("a.wdf", write_wdf), ("a.txt", write_text)])
def test_a_map_is_placed_as_the_stage_moved(tmp_path, name, write):
    picture = np.arange(12).reshape(3, 4)
    # From the right, by columns, snaking.
    cells = [(row, column) for column in (3, 2, 1, 0) for row in (0, 1, 2)[:: (-1) ** column]]
    y, x = np.transpose(cells)
    write(tmp_path / name, np.outer(picture[y, x], np.ones(9)), np.arange(900.0, 0, -100), 2 * x, y)
    with open_source(tmp_path / name) as scan:
        (block,), grid = scan.blocks, grid_of(scan.start.geometry)
    placed = np.zeros(12)
    placed[grid.cells(block.seq, block.x, block.y)] = block.counts[:, 0]
    assert_array_equal(placed.reshape(grid.height, grid.width), picture)


@pytest.mark.parametrize(
    "pattern",
    [
        "*/6x6.wdf",
        "bwtek/*.spc",
        "*/*.sif",
        "*/*.SPE",
        "*/*y2.xml",
        "*/tan*.jdx",
        "*/*.gz",
        "*/*.l6s",
    ],
)
@pytest.mark.parametrize("damage", ["cut", "zeroed", "empty"])
def test_a_damaged_file_is_refused(tmp_path, pattern, damage):
    data = sample(pattern).read_bytes()
    path = tmp_path / sample(pattern).name
    path.write_bytes({"cut": data[: len(data) // 4], "zeroed": bytes(5000), "empty": b""}[damage])
    with pytest.raises(InputError, match=re.escape(path.name)):
        read_spectra(path, axis="pixel")
