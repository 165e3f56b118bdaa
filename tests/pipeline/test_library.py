"""Libraries of many references, offline and live."""

import json
import subprocess

import numpy as np
import pytest

from ramand import Flag, InputError, Pipeline, read_spectra
from tests.support import datasets
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    band,
    banded_spectra,
    shot_and_read_noise,
    write_config,
)
from tests.support.processes import background, frame, message, rig, run

SHAPES = 2000 * banded_spectra(301)
TABLES = {
    "library": {"spectra": "library.npz"},
    "detector": UNIT_GAIN,
    "analysis": {"method": "sparse"},
}


@pytest.fixture
def counts(tmp_path, rng):
    """A mixture of two of a library's 300, and one that also holds a stranger."""
    names = [f"s{k}" for k in range(300)]
    np.savez(tmp_path / "library.npz", counts=SHAPES[:300], wavenumber=AXIS, name=names)
    return shot_and_read_noise(SHAPES[7] + 0.5 * SHAPES[200] + [[0], [1]] * SHAPES[300], rng)


def test_a_folder_of_measured_exports(tmp_path):
    folder = datasets.data_path("library-wasatch/csv")
    config = write_config(
        tmp_path, {}, library={"spectra": str(folder)}, analysis={"method": "sparse"}
    )
    pipeline, urea = Pipeline.from_config(config), read_spectra(folder / "urea.csv")
    result = pipeline.process(2 * urea.counts, urea.exposure_s, axis=urea.axis)
    assert len(pipeline.names) == 80
    assert [pipeline.names[k] for k in np.flatnonzero(result.detected)] == ["urea"]


def test_names_are_made_distinct_and_an_empty_folder_is_refused(tmp_path):
    np.savez(tmp_path / "l.npz", counts=SHAPES[:4], wavenumber=AXIS, name=["a", "a", "x", ""])
    pipeline = Pipeline.from_config(write_config(tmp_path, {}, library={"spectra": "l.npz"}))
    assert pipeline.names == ("a", "a (2)", "x (2)", "l 4")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match=r"\[library\] spectra: .*holds no"):
        Pipeline.from_config(write_config(tmp_path, {}, library={"spectra": "empty"}))


def test_an_ideal_library_is_blurred_to_the_instrument(tmp_path):
    np.savez(tmp_path / "l.npz", counts=band(200, 6), wavenumber=AXIS)
    library = {"spectra": "l.npz", "blur_fwhm_cm1": 8 * (AXIS[1] - AXIS[0])}
    result = Pipeline.from_config(write_config(tmp_path, {}, library=library)).process(
        0.6 * band(200, 10)
    )
    assert result.concentration[0] == pytest.approx([1], rel=1e-3)


def test_analyze_lists_only_what_it_found_and_saves_the_unknown(tmp_path, counts):
    config, output, saved = (
        write_config(tmp_path, {}, **TABLES),
        tmp_path / "out.csv",
        tmp_path / "saved",
    )
    np.savez(tmp_path / "in.npz", counts=counts, wavenumber=AXIS)
    assert (
        run(
            "analyze", config, tmp_path / "in.npz", "-o", output, "--save-unknown", saved
        ).returncode
        == 0
    )
    table = np.genfromtxt(output, delimiter=",", names=True)
    assert len(table.dtype.names) < 100
    assert (table["s7"][0], table["s200"][0]) == pytest.approx((1, 0.5), abs=0.02)
    assert table["flags"].tolist() == [0, Flag.POOR_FIT | Flag.UNKNOWN]

    with config.open("a") as text:
        text.write(
            '[[component]]\nname = "new"\nspectra = "saved/unknown-1.csv"\ncorrected = true\n'
        )
    result = Pipeline.from_config(config).process(counts)
    assert result.detected[:, 0].tolist() == [False, True]
    assert not (result.flags & Flag.UNKNOWN).any()


def test_live_results_stay_small_and_the_unknown_is_published(tmp_path, counts):
    with rig(tmp_path, {}, **TABLES) as live:
        arguments = live.daemon.ready["publish"], "--json", "--save-unknown", tmp_path / "saved"
        with background("watch", *arguments, stdout=subprocess.PIPE) as watch:
            watch.stdout.readline()
            live.feed.send(frame(0, counts[0]))
            assert list(live.subscriber.until("results")["concentration"]) == ["s7", "s200"]
            live.feed.send(frame(1, counts[1]), message("end", scan="s", frames=2))
            unknown = next(m for m in map(json.loads, watch.stdout) if m["topic"] == "unknown")
    assert unknown["seq"] == 1
    assert np.corrcoef(unknown["counts_per_s"], SHAPES[300])[0, 1] > 0.9
    assert read_spectra(tmp_path / "saved/unknown-1.csv").counts[0] == pytest.approx(
        unknown["counts_per_s"]
    )
