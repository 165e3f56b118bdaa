import re

import numpy as np
import pytest

from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, shot_and_read_noise, write_config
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
