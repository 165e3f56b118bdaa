import re
import tomllib

import numpy as np
import pytest

from ramand import Pipeline, read_spectra
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, write_config
from tests.support.processes import refusal, run

SHAPES = 1000 * banded_spectra(3)


def test_init_writes_a_config_that_works(simulated, tmp_path):
    _, theirs = simulated
    config = tmp_path / "new.toml"
    assert run("init", theirs.parent, "-o", config).returncode == 0
    written = tomllib.loads(config.read_text())
    assert set(written["detector"]) == {"bias", "dark", "background", "flat"}
    assert [(each["name"], each["role"]) for each in written["component"]] == [
        ("nanoparticle", "analyte"),
        ("tissue", "background"),
    ]
    assert written["analysis"] == {"method": "hlp", "baseline": "flexible", "keep_learning": True}
    reference = read_spectra(theirs.with_name("nanoparticle.npz"))
    result = Pipeline.from_config(config).process(reference.counts, reference.exposure_s)
    assert result.concentration.mean(axis=0) == pytest.approx([1, 0], abs=0.01)
    assert "exists" in refusal("init", theirs.parent, "-o", config)
    limit = re.search(r"nanoparticle .* ([\d.]+) *$", run("check", config).stdout, re.MULTILINE)[1]
    assert 1e-3 < float(limit) < 1e-2


def test_init_leaves_learning_off_for_a_background_that_is_not_tissue(tmp_path, rng):
    for name, shape in (("dye", SHAPES[0]), ("blank", SHAPES[1])):
        np.savez(tmp_path / name, counts=shape + rng.normal(0, 5, (10, 512)), wavenumber=AXIS)
    assert run("init", ".", cwd=tmp_path).returncode == 0
    written = tomllib.loads((tmp_path / "ramand.toml").read_text())
    assert written["analysis"] == {"method": "hlp", "baseline": "flexible"}


def test_init_keeps_odd_names_as_text_and_says_what_it_left_out(tmp_path):
    for name, shape in (('a "b" µ', SHAPES[0]), ("x", SHAPES[1])):
        np.savetxt(tmp_path / f"{name}.csv", np.c_[AXIS, shape], delimiter=",")
    (tmp_path / "notes.txt").write_text("measured on Monday")
    done = run("init", ".", cwd=tmp_path)
    assert "notes.txt" in done.stderr
    assert Pipeline.from_config(tmp_path / "ramand.toml").names == ('a "b" µ', "x_")
    (tmp_path / "empty").mkdir()
    assert "holds no reference" in refusal("init", tmp_path / "empty", "-o", tmp_path / "b.toml")


def test_check_names_look_alikes_limits_overlap_and_drift(tmp_path):
    references = {"a": SHAPES[0], "twin": SHAPES[0] + 0.02 * SHAPES[1], "other": SHAPES[2]}
    assert "give [detector] gain" in run("check", write_config(tmp_path, references)).stdout
    config = write_config(tmp_path, references, detector=UNIT_GAIN)
    said = run("check", config).stdout
    assert "Hard to tell apart: 'a', 'twin'." in said
    limit = float(re.search(r"^other .* ([\d.]+) *$", said, re.MULTILINE)[1])
    assert limit == pytest.approx(5.4 * 10 / np.linalg.norm(SHAPES[2]), rel=0.2)

    np.savez(tmp_path / "s.npz", counts=SHAPES[2], wavenumber=AXIS + 2)
    said = run("check", config, tmp_path / "s.npz").stdout
    assert float(re.search(r"axis lies (\S+)", said)[1]) == pytest.approx(2, abs=0.1)
    np.savez(tmp_path / "s.npz", counts=SHAPES[2], wavenumber=AXIS + 2000)
    assert "overlap" in refusal("check", config, tmp_path / "s.npz")


def test_init_takes_a_file_of_named_substances_as_a_library(tmp_path):
    np.savez(tmp_path / "all.npz", counts=SHAPES, wavenumber=AXIS, name=["urea", "talc", "wax"])
    assert run("init", ".", cwd=tmp_path).returncode == 0
    assert Pipeline.from_config(tmp_path / "ramand.toml").names == ("urea", "talc", "wax")
