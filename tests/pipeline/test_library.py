"""Libraries of many references, offline and live."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

from ramand import Flag, InputError, Pipeline, read_spectra
from ramand.readers.library import read_library
from tests.support import datasets, substances, trials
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
    """A mixture of two of a library's 300, and one that also holds an interferent."""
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


def test_other_laboratories_spectra_are_named_or_unknown(tmp_path):
    pipeline = substances.searching(tmp_path)
    members = [
        substances.named(pipeline, *rest) == ({n}, False) for n, *rest in substances.members()
    ]
    interferents = [substances.named(pipeline, *rest) for _, *rest in substances.interferents()]
    assert np.mean(members) >= 0.9
    assert np.mean([each == (set(), True) for each in interferents]) >= 0.9
    pairs = [
        (
            minor in (found := substances.named(pipeline, counts, substances.AXIS)[0]),
            found - {major, minor},
        )
        for major, minor, counts in substances.sums(substances.members(), 0.1, 60, power=2)
    ]
    assert np.mean([is_found for is_found, _ in pairs]) >= 0.8
    assert np.mean([bool(wrong) for _, wrong in pairs]) <= 0.1


def test_a_pure_substance_gets_no_second_name_for_one_band(tmp_path):
    """Calcite's 712 cm-1 is near dichloromethane's band, and amorphous PET's 886 acetic acid's."""
    pipeline, own = substances.searching(tmp_path), {each[0]: each for each in substances.library()}
    spectra = [
        *substances.reshaped([own["calcium carbonate"]], 20, 0.8),
        *substances.with_a_band([own["pet"]], 10, (884, 892)),
    ]
    for name, counts in spectra:
        assert substances.named(pipeline, counts, substances.AXIS)[0] == {name}


@pytest.mark.parametrize(("major", "minor"), [("pet", "acetic acid"), ("urea", "dichloromethane")])
def test_a_true_small_part_with_one_leading_band_is_named(tmp_path, major, minor):
    own = [each for each in substances.library() if each[0] in (major, minor)]
    spectra = dict(substances.reshaped(own, 2, 0.15))
    counts = spectra[major] + 0.3 * spectra[minor]
    found = substances.named(substances.searching(tmp_path), counts, substances.AXIS)
    assert found == ({major, minor}, False)


@pytest.mark.parametrize("others", [0, 8])
@pytest.mark.parametrize("shift_cm1", [0, 3])
def test_a_short_range_in_common_gives_no_name(tmp_path, monkeypatch, rng, others, shift_cm1):
    """Whether the one band in it fits exactly or by tolerances, and whatever else is listed."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def peaks(axis, *centres):
        return sum(2000 * np.exp(-0.5 * ((axis - each) / 8) ** 2) for each in centres)

    (folder := tmp_path / "library").mkdir()
    high = np.arange(AXIS[-1] - 120, 3200, 2)
    np.savetxt(folder / "ester.txt", np.c_[high, peaks(high, AXIS[-1] - 60, 2940, 2940)])
    for k in range(others):
        np.savetxt(folder / f"s{k}.txt", np.c_[AXIS, SHAPES[k]])
    config = write_config(tmp_path, {}, **TABLES | {"library": {"spectra": "library"}})
    light = 300 + peaks(AXIS - shift_cm1, 640, 1120, *[AXIS[-1] - 60] * 3)
    result = Pipeline.from_config(config).process(shot_and_read_noise(light, rng), axis=AXIS)
    assert not result.detected.any()
    assert result.flags[0] & Flag.UNKNOWN


@pytest.mark.parametrize(("size", "least"), [(14, 0.99), (67, 0.98)])
def test_wus_tables_hold_with_a_library(tmp_path, rng, size, least):
    references = trials.library(size)
    np.savez(tmp_path / "library.npz", counts=list(references.values()), wavenumber=trials.AXIS)
    config = write_config(tmp_path, {}, **TABLES | {"detector": trials.DETECTOR})
    truth, counts = trials.few_present(references, rng, 200)
    result = Pipeline.from_config(config).process(counts)
    assert trials.f1(result.detected, truth) >= least
    assert (
        np.sqrt(np.mean(((result.concentration - 3000 * truth) / result.stderr)[truth > 0] ** 2))
        < 1.3
    )


def test_own_references_stay_quantitative_beside_a_library_from_elsewhere(tmp_path, counts, rng):
    own = 2000 * banded_spectra(2, seed=7)
    pipeline = Pipeline.from_config(write_config(tmp_path, {"a": own[0], "b": own[1]}, **TABLES))
    foreign = np.roll(gaussian_filter1d(SHAPES[9], 2), 1) * np.linspace(1.4, 0.6, 512)
    glow = np.linspace(900, 100, 512)
    frames = shot_and_read_noise([0.7, 0.3] @ own + glow + [[0], [1]] * foreign, rng)
    result = pipeline.process(frames)
    assert [np.flatnonzero(row).tolist() for row in result.detected] == [[0, 1], [0, 1, 11]]
    assert result.concentration[:, :2] == pytest.approx(np.array([[0.7, 0.3]] * 2), abs=0.02)
    assert not result.flags.any()
    assert np.isfinite(result.detection_limit).all()
    alone = pipeline.process(frames[1])
    assert alone.concentration[0] == pytest.approx(result.concentration[1])


def test_blank_noise_and_a_ray_name_nothing(tmp_path, counts, rng):
    pipeline = Pipeline.from_config(write_config(tmp_path, {}, **TABLES))
    noise = shot_and_read_noise(np.full(512, 500.0), rng)
    moved = shot_and_read_noise(np.roll(SHAPES[9], 2), rng)
    moved[np.argmin(gaussian_filter1d(SHAPES[9], 9))] += 9000
    result = pipeline.process([np.zeros(512), noise, moved])
    assert result.flags.tolist() == [Flag.NO_DATA, 0, Flag.SPIKE]
    assert [np.flatnonzero(row).tolist() for row in result.detected] == [[], [], [9]]
    assert np.isnan(result.concentration[0]).all()


@pytest.fixture
def published(tmp_path, monkeypatch):
    """A folder in which each file has its own range, one is a copy and one is damaged."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (folder := tmp_path / "published").mkdir()
    for k in range(30):
        table = (
            np.c_[AXIS, SHAPES[k]][: 256 + 8 * k]
            if k % 2
            else np.c_[AXIS, SHAPES[k]][258 - 8 * k :]
        )
        np.savetxt(folder / f"s{k}.txt", table, header="wavenumber counts")
    shutil.copy(folder / "s29.txt", folder / "=twin.txt")
    (folder / "broken.txt").write_text("1,2\n2,oops\n3,4\n")
    return folder


def test_identify(tmp_path, published, rng):
    signal = [SHAPES[29], SHAPES[28] + 0.6 * SHAPES[27], SHAPES[300], SHAPES[2]]
    counts = shot_and_read_noise(np.roll(signal, 1, axis=1) + 300, rng)
    np.savez(tmp_path / "in.npz", counts=counts, wavenumber=AXIS, name=list("abcd"))
    outputs = "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.svg"
    done = run("identify", published, tmp_path / "in.npz", *outputs)
    assert "broken.txt: line 2" in done.stderr
    assert "in: c: not in the library" in done.stdout
    table = pd.read_csv(tmp_path / "out.csv")
    verdicts = table.groupby("spectrum").verdict.first().tolist()
    assert verdicts[1:] == ["s28 + s27", "not in the library", "s2"]
    assert {verdicts[0], *table.match[table.alternative == 1]} == {"s29", "'=twin"}
    assert "s27" in (tmp_path / "out.svg").read_text()


def test_a_folder_is_read_once_until_it_changes(published, monkeypatch, caplog):
    first = read_library(published, {})
    with monkeypatch.context() as patch:
        patch.setattr("ramand.readers.library.open_spectra", None)
        for (name, spectra), again in zip(first, read_library(published, {}), strict=True):
            assert (name, spectra.counts.tolist()) == (again[0], again[1].counts.tolist())
    assert caplog.text.count("broken.txt") == 2
    (published / "broken.txt").write_text("1,2\n2,5\n3,4\n")
    assert len(read_library(published, {})) == len(first) + 1
    for cached in (published.parent / "cache").rglob("libraries/*"):
        cached.write_bytes(cached.read_bytes()[:-9] + bytes(9))
    assert read_library(published, {})[-1][1].counts.tolist() == first[-1][1].counts.tolist()


@pytest.mark.parametrize("obstacle", ["a file", "a folder", "empty"])
def test_a_cache_that_cannot_be_used_changes_nothing(published, obstacle):
    first, cache = read_library(published, {}), published.parent / "cache" / "ramand"
    (cached,) = cache.glob("libraries/*")
    cached.write_bytes(b"")
    if obstacle == "a file":
        shutil.rmtree(cache)
        cache.touch()
    elif obstacle == "a folder":
        cached.unlink()
        cached.mkdir()
    assert read_library(published, {})[-1][1].counts.tolist() == first[-1][1].counts.tolist()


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
