import html
import re

import numpy as np
import pytest

from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    band,
    banded_spectra,
    shot_and_read_noise,
    write_config,
)
from tests.support.known import write_known
from tests.support.processes import refusal, run

SHAPES = 1000 * banded_spectra(2)


def rows_of(done, name):
    assert done.returncode == 0, done.stderr
    rows = (re.split(r"\s{2,}", line) for line in done.stdout.splitlines() if line.startswith(name))
    return {method: figures for _, method, *figures in rows}


def test_on_variable_tissue_hlp_wins(simulated, tmp_path):
    rows = rows_of(run("compare", simulated[1], "--plot", tmp_path / "a.png"), "nanoparticle")
    assert list(rows) == ["cls", "nnls", "hlp", "hla", "glrt", "sparse"]
    assert float(rows["hlp"][0]) < 0.5 * float(rows["nnls"][0])
    assert float(rows["hlp"][1].removesuffix(" nM")) < 0.01
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_without_backgrounds_it_simulates_noise_or_says_what_it_needs(tmp_path):
    references = {"a": SHAPES[0], "b": SHAPES[1]}
    assert "needs a background" in refusal("compare", write_config(tmp_path, references))
    done = run("compare", write_config(tmp_path, references, detector=UNIT_GAIN))
    assert "simulated noise" in done.stdout
    limit = 5.4 * 10 / np.linalg.norm(SHAPES[0])
    assert limit < float(rows_of(done, "a ")["nnls"][1]) < 2.2 * limit


def test_on_labelled_mixtures_models_are_trained_too(tmp_path, rng):
    truth = rng.uniform(0.1, 1, (12, 2)).repeat(3, axis=0)
    np.savez(tmp_path / "m.npz", counts=shot_and_read_noise(truth @ SHAPES, rng), wavenumber=AXIS)
    np.savetxt(tmp_path / "t.csv", truth, delimiter=",", header="$\\a$,b", comments="")
    config = write_config(tmp_path, {"$\\a$": SHAPES[0], "b": SHAPES[1]}, detector=UNIT_GAIN)
    files = tmp_path / "m.npz", tmp_path / "t.csv"
    rows = rows_of(run("compare", config, "--mixtures", *files, "--plot", tmp_path / "a.svg"), "b ")
    assert {"nnls", "pls", "cwt-pls", "cwt-pls --normalise"} <= set(rows)
    assert float(rows["nnls"][0]) == pytest.approx(0.005, abs=0.003)
    assert float(rows["cwt-pls --normalise"][0]) > 10 * float(rows["cwt-pls"][0])
    assert (tmp_path / "a.svg").stat().st_size


def audited(config, files):
    done = run("compare", config, "--mixtures", *files.values())
    assert done.returncode == 0, done.stderr
    said = done.stdout.partition("as it stands")[2]
    rows = (re.split(r"\s{2,}", line.strip()) for line in said.splitlines() if line[:1] == " ")
    return {name: figures for name, *figures in rows}, said, done.stderr


def weak_samples(folder, rng, a, b, stem):
    """Two spectra of each, in which `a` gives half the light that its reference promises."""
    truth = np.c_[a, b].repeat(2, axis=0)
    counts = shot_and_read_noise(truth * [0.5, 1] @ SHAPES, rng)
    return write_known(folder, counts, AXIS, {"A": truth[:, 0], "b": truth[:, 1]}, stem)


def test_a_config_with_closure_is_compared_with_models_that_have_none(tmp_path, rng):
    shares = rng.dirichlet([2, 2], 8)
    np.savez(tmp_path / "m.npz", counts=shot_and_read_noise(shares @ SHAPES, rng), wavenumber=AXIS)
    np.savetxt(tmp_path / "t.csv", shares, delimiter=",", header="a,b", comments="")
    config = write_config(tmp_path, {"a": SHAPES[0], "b": SHAPES[1]}, analysis={"closure": True})
    done = run("compare", config, "--mixtures", tmp_path / "m.npz", tmp_path / "t.csv")
    assert {"nnls", "pls"} <= set(rows_of(done, "b "))


def test_the_config_as_it_stands_is_held_to_known_samples(tmp_path, rng):
    a, b = np.tile([0, 0.3, 0.7, 1.4], 5), rng.uniform(0.9, 1.1, 20)
    samples = weak_samples(tmp_path, rng, a, b, "samples")
    tables = {
        "references": {"a": SHAPES[0], "b": SHAPES[1]},
        "detector": UNIT_GAIN,
        "ratio": [{"name": "r", "numerator": "a", "denominator": "b"}],
        "alert": [{"name": "high", "watch": "r", "above": 0.5, "persistence": 3}],
    }
    rows, said, _ = audited(write_config(tmp_path, **tables), samples)
    assert rows["a"][1:] == ["25% of 40", "25% of 40", "0 of 10"]
    assert rows["high, in samples"] == ["5 of 10", "5 of 10", "0 of 10"]
    assert rows["high, in spectra"] == ["10 of 20", "10 of 20", "0 of 20"]
    assert "error bars of 'a', 'r' are too narrow" in said

    standards = weak_samples(tmp_path, rng, np.linspace(0, 1.5, 8), np.tile([0.8, 1.2], 4), "own")
    config = write_config(tmp_path, **tables, standards=standards)
    rows, said, notes = audited(config, samples)
    assert min(int(rows[name][1].split("%")[0]) for name in "abr") >= 88
    assert rows["high, in samples"] == ["10 of 10", "0 of 10", "0 of 10"]
    assert "too narrow" not in said
    assert "own [standards]" not in notes
    assert "16 of the 16 spectra are the config's own" in audited(config, standards)[2]


def test_bands_alone_are_tested_though_nothing_can_be_trained(tmp_path, rng):
    amounts = np.array([1.0, 2, 3])
    counts = shot_and_read_noise(np.outer(amounts, 1000 * band(250, 8)), rng)
    files = write_known(tmp_path, counts, AXIS, {"peak": 1000 * band(250, 8).sum() * amounts})
    bands = [{"name": "peak", "range_cm1": [1020, 1150]}]
    alerts = [{"name": "bright", "watch": "peak", "above": 1}]
    config = write_config(tmp_path, {}, band=bands, alert=alerts, detector=UNIT_GAIN)
    assert audited(config, files)[0]["bright, in samples"] == ["3 of 3", "0 of 3", "-"]


def test_a_report_says_whether_its_error_bars_have_met_known_samples(tmp_path, rng):
    files = weak_samples(tmp_path, rng, [0, 0.5, 1, 1.5], [1] * 4, "known")
    references, page = {"a": SHAPES[0], "b": SHAPES[1]}, tmp_path / "report.html"
    config = write_config(tmp_path, references)
    assert "The error bars have met no known sample" in run("check", config).stdout
    config = write_config(tmp_path, references, standards=files)
    assert run("analyze", config, files["spectra"], "-o", page).returncode == 0
    text = html.unescape(page.read_text(encoding="utf-8"))
    assert "'a' have met 4 known standards. The error bars of 'b' have met no known sample" in text
