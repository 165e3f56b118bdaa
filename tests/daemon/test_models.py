"""Which dark and background are in force, and what they are applied to."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from ramand import InputError, Spectra
from ramand.daemon.models import ModelManager
from ramand.pipeline.model import Model
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    band,
    banded_spectra,
    named,
    shot_and_read_noise,
    write_config,
)
from tests.support.datasets import Sugars, data_path

SHAPES = 1000 * banded_spectra(4)
PATTERN = np.random.default_rng(0).uniform(0.5, 1.5, 512)


def approve(_):
    pass


def capture(manager, kind, counts, component="", force=False, axis=AXIS, exposure_s=1.0):
    counts = np.tile(counts, (4, 1)) if np.ndim(counts) == 1 else counts
    frames = Spectra(counts, axis, exposure_s=np.full(len(counts), exposure_s))
    return manager.capture(kind, component, frames, force, approve)


def save(path, counts, **keys):
    np.savez(path, counts=counts, wavenumber=AXIS, exposure_s=1.0, **keys)


def started(folder, references=None, **arguments):
    return ModelManager(
        Model.load(write_config(folder, references or named(SHAPES[:2]), **arguments))
    )


class Darks(RuleBasedStateMachine):
    """Against a list of levels, of which the last is in force."""

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self.scratch.name)
        self.levels, self.on_disk = [10], 10
        save(self.folder / "dark.npz", 100 + 10 * PATTERN)
        self.manager = started(self.folder, detector={"bias": 100, "dark": "dark.npz", **UNIT_GAIN})

    def teardown(self):
        self.scratch.cleanup()

    @rule(level=st.integers(11, 99))
    def take_a_dark(self, level):
        capture(self.manager, "dark", 100 + level * PATTERN)
        self.levels.append(level)

    @rule()
    def take_a_lit_dark(self):
        with pytest.raises(InputError, match="light"):
            capture(self.manager, "dark", 100 + 10 * PATTERN + SHAPES[0])

    @rule()
    def cancel_at_the_last_moment(self):
        def refuse(_):
            raise InputError("cancelled")

        with pytest.raises(InputError, match="cancelled"):
            self.manager.capture("dark", "", Spectra((100 + PATTERN)[None], AXIS), False, refuse)

    @precondition(lambda self: len(self.levels) > 1)
    @rule()
    def undo(self):
        self.manager.undo(approve)
        self.levels.pop()

    @rule(level=st.integers(9, 10))
    def overwrite_the_configs_dark(self, level):
        save(self.folder / "dark.npz", 100 + level * PATTERN)
        self.on_disk = level

    @rule(is_restart=st.booleans())
    def reload_or_restart(self, is_restart):
        if is_restart:
            self.manager = ModelManager(Model.load(self.folder / "ramand.toml"))
        else:
            self.manager.reload(approve)
        if self.on_disk != self.levels[0]:
            self.levels = [self.on_disk]

    @invariant()
    def the_last_level_is_in_force(self):
        (glow,) = self.manager.model.setup.detector.glows
        np.testing.assert_allclose(glow.counts.values, self.levels[-1] * PATTERN)
        assert self.manager.trouble is None


TestDarks = Darks.TestCase
TestDarks.settings = settings(max_examples=25, stateful_step_count=15)


@pytest.mark.parametrize("references", ["components", "library", "folder"])
def test_raw_files_keep_the_dark_and_background_of_their_own_day(tmp_path, references):
    flat = 1 + 0.2 * np.sin(np.arange(512))
    flat /= flat.mean()
    dark, probe = 100 + 30 * PATTERN, 0.5 * SHAPES[2]
    raw = dark + probe + flat * SHAPES[:2]
    save(tmp_path / "dark.npz", dark)
    save(tmp_path / "probe.npz", dark + probe)
    save(tmp_path / "flat.npz", dark + probe + 2000 * flat)
    save(tmp_path / "library.npz", raw, name=["c0", "c1"])
    (tmp_path / "folder").mkdir()
    for name, counts in named(raw).items():
        save(tmp_path / "folder" / f"{name}.npz", counts)
    detector = {"bias": 100, "dark": "dark.npz", "background": "probe.npz", "flat": "flat.npz"}
    if references == "components":
        config = write_config(
            tmp_path, named(raw), component={"corrected": False}, detector=detector
        )
    else:
        library = {"spectra": "library.npz" if references == "library" else "folder"}
        config = write_config(
            tmp_path, {}, library=library | {"corrected": False}, detector=detector
        )
    manager = ModelManager(Model.load(config))

    def assert_right():
        result = manager.model.pipeline.process(dark + probe + flat * ([2, 3] @ SHAPES[:2]), 1.0)
        found = dict(zip(result.names, result.concentration[0], strict=True))
        assert [found["c0"], found["c1"]] == pytest.approx([2, 3], rel=1e-3)

    capture(manager, "dark", dark := 100 + 200 * PATTERN)
    assert_right()
    capture(manager, "background", dark + (probe := 0.2 * SHAPES[2]))
    assert_right()
    capture(manager, "learn", dark + probe + flat * SHAPES[3], "tissue")
    capture(manager, "dark", dark := 100 + 90 * PATTERN)
    assert_right()
    (tissue,) = (each for each in manager.model.setup.references if each.is_background)
    np.testing.assert_allclose(tissue.spectra[0], SHAPES[3], atol=0.5)


@pytest.mark.parametrize(
    ("kind", "light", "cause"),
    [
        ("dark", SHAPES[3], "light, with a band at"),
        ("dark", 0.1 * SHAPES[0], r"light from a sample \('c0'\)"),
        ("dark", 70_000 * band(200, 400), "saturates"),
        ("background", SHAPES[2] + 0.3 * SHAPES[1], r"light from a sample \('c1'\)"),
        ("background", 0 * SHAPES[0], "next to none of the light"),
        ("learn", 0 * SHAPES[0], "no light"),
    ],
)
def test_frames_that_are_not_of_their_kind_are_refused(tmp_path, rng, kind, light, cause):
    save(tmp_path / "probe.npz", 100 + SHAPES[2])
    detector = {"bias": 100, "background": "probe.npz", "saturation": 65535, **UNIT_GAIN}
    manager = started(tmp_path, detector=detector)
    with pytest.raises(InputError, match=cause):
        capture(manager, kind, shot_and_read_noise(np.tile(100 + light, (20, 1)), rng), "tissue")
    assert not manager.captures


@pytest.mark.parametrize(
    "dark",
    [
        np.full(512, 300.0),
        200 + 100 * np.sin(np.arange(512) / 40),
        3000 * np.exp(-np.arange(512) / 30),
        200.0 * (np.arange(512) > 255),
        50 + 9000.0 * (np.arange(512) % 60 < 2),
    ],
    ids=["warm", "wavy", "glowing corner", "two amplifiers", "hot pixels"],
)
def test_an_odd_dark_is_still_a_dark(tmp_path, rng, dark):
    manager = started(tmp_path, detector={"bias": 100, **UNIT_GAIN})
    capture(manager, "dark", shot_and_read_noise(np.tile(100 + dark, (20, 1)), rng))
    assert len(manager.captures) == 1


@pytest.mark.parametrize("unit", ["00887", "00904", "00913"])
def test_measured_darks_are_told_from_measured_samples(tmp_path, unit):
    path = data_path(f"ccd-wasatch-darks/WP-{unit}-mock.json")
    axis = np.linspace(400, 1800, 1024)
    manager = started(tmp_path, named(banded_spectra(2, 1024)))
    for name, series in json.loads(path.read_text())["measurements"].items():
        counts = np.array([series[max(series, key=int)]], float)
        if name == "Dark":
            capture(manager, "dark", counts, axis=axis)
            manager.undo(approve)
        else:
            with pytest.raises(InputError, match="light"):
                capture(manager, "dark", counts, axis=axis)


def test_a_measured_solution_is_no_background(tmp_path):
    sugars = Sugars(0.5)
    manager = ModelManager(Model.load(write_config(tmp_path, **sugars.setup())))
    well = sugars.counts[sugars.well == sugars.well[sugars.mixed][0]]
    with pytest.raises(InputError, match="light from a sample"):
        capture(manager, "background", well, axis=sugars.axis, exposure_s=0.5)


def test_a_capture_in_force_is_put_back_if_its_folder_is_cleared(tmp_path):
    manager = started(tmp_path, detector={"bias": 100})
    file = Path(capture(manager, "dark", 100 + 50 * PATTERN)["file"])
    model = manager.model.id
    file.unlink()
    manager.reload(approve)
    assert (manager.model.id, manager.trouble, file.exists()) == (model, None, True)


@pytest.mark.parametrize("text", ["", "{}", '{"format": "ramand captures", "version": 1}', "\0"])
def test_a_damaged_list_is_trouble_and_no_crash(tmp_path, text):
    capture(started(tmp_path), "dark", 50 * PATTERN)
    (tmp_path / "ramand.captures/in-force.json").write_text(text)
    manager = started(tmp_path)
    assert "in-force.json" in manager.trouble
    manager.reload(approve)
    assert started(tmp_path).trouble is None
