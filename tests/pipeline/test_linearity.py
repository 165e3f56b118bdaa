"""A detector's nonlinearity and dark pixels, from the device to the last result."""

import csv
import itertools
import signal
import tomllib
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import Mock, patch

import numpy as np
import pytest

from ramand import Flag, InputError, Pipeline, Spectra, read_spectra
from ramand.daemon.captures.overrides import Overriding
from ramand.dashboard.link import Link
from ramand.detector.stored import load_calibration
from ramand.drivers.ocean import seabreeze
from ramand.drivers.sender import open_sender
from ramand.pipeline.model import Model
from ramand.protocol.events import blocks_of
from ramand.protocol.feed import Start
from ramand.transport.security import Access
from tests.support.configs import AXIS, banded_spectra, write_config
from tests.support.emulators import OceanBench
from tests.support.feeds import Listener, counts_of, published
from tests.support.processes import (
    ANY_PORT,
    background,
    frame,
    free_endpoint,
    message,
    rig,
    run,
    zmq_context,
)

COEFFICIENTS, DARK = [1.0, -2e-6, -1e-11], list(range(2, 14))
STATED = {"nonlinearity": COEFFICIENTS, "dark_pixels": DARK}
SHAPE = 2500 * banded_spectra(1)[0] / banded_spectra(1).max() + 200


def measured(amount, count=8, level=1500.0, seed=0, dark=0.0):
    """Made by inverting the vendor's formula, with a level that wanders from frame to frame."""
    rng, above = np.random.default_rng(seed), np.linspace(-200, 70_000, 20_000)
    light = np.tile(amount * SHAPE, (count, 1))
    light[:, DARK] = 0
    true = rng.poisson(light + dark) + rng.normal(0, 3, light.shape)
    read = np.interp(true, above / np.polyval(COEFFICIENTS[::-1], above), above)
    return (read + level + rng.normal(0, 20, (count, 1))).round().clip(0, 65535)


def saved(path, counts, **keys):
    np.savez(path, **{"counts": counts, "wavenumber": AXIS, "exposure_s": 1.0} | keys)
    return path


def pipeline(folder, analysis=None, **detector):
    config = write_config(folder, {"a": SHAPE}, detector=detector, analysis=analysis or {})
    return Pipeline.from_config(config)


def reads(pipeline, spectra, **keys):
    result = pipeline.process(spectra, **keys)
    assert np.median(result.flags) == 0
    return result.concentration[:, 0].mean()


def test_uncorrected_15_is_read_low(tmp_path):
    result = pipeline(tmp_path, bias=1500, bad_pixels=DARK).process(measured(15))
    assert result.concentration.mean() < 14.8


@pytest.mark.parametrize("method", ["nnls", "cls", "glrt"])
@pytest.mark.parametrize("known", [{}, {"bias": 1400}, {"bias": 1400, "dark": 30}])
def test_the_config_or_the_file_corrects_it_and_nothing_is_subtracted_twice(
    tmp_path, known, method
):
    analysis, file = (
        {"method": method},
        saved(tmp_path / "s.npz", measured(15), **STATED),
    )
    by_config = reads(pipeline(tmp_path, analysis, **known, **STATED), measured(15))
    assert by_config == pytest.approx(15, abs=0.02)
    assert reads(pipeline(tmp_path, analysis, **known), read_spectra(file)) == pytest.approx(
        by_config
    )


def test_the_config_wins_key_by_key(tmp_path):
    spectra = read_spectra(
        saved(tmp_path / "s.npz", measured(15), **STATED | {"nonlinearity": [0.9]})
    )
    assert reads(pipeline(tmp_path, nonlinearity=COEFFICIENTS), spectra) == pytest.approx(
        15, abs=0.02
    )
    assert 14 < pipeline(tmp_path, nonlinearity=[]).process(spectra).concentration.mean() < 14.9


def test_without_dark_pixels_the_polynomial_is_of_counts_above_the_bias(tmp_path):
    known = pipeline(tmp_path, bias=9000, nonlinearity=COEFFICIENTS, bad_pixels=DARK)
    assert reads(known, measured(15, 40, level=9000)) == pytest.approx(15, abs=0.03)


def test_sums_are_corrected_as_their_readouts(tmp_path):
    sums = measured(15, 20).reshape(4, 5, -1).sum(axis=1)
    found = reads(pipeline(tmp_path, **STATED), sums, exposure_s=5, accumulations=5)
    assert found == pytest.approx(15, abs=0.02)


def test_saturation_is_judged_on_raw_counts(tmp_path):
    counts = measured(15, 1)
    for margin, flag in [(1, 0), (0, Flag.SATURATED)]:
        known = pipeline(tmp_path, saturation=counts.max() + margin, **STATED)
        assert known.process(counts).flags[0] & Flag.SATURATED == flag


def test_counts_beyond_the_polynomials_reach_are_flagged(tmp_path):
    known = pipeline(tmp_path, nonlinearity=[1, 0, -1e-9], dark_pixels=DARK)
    assert known.process(measured(15, 1)).flags[0] & Flag.SATURATED


def test_a_ray_on_a_dark_pixel_and_the_batching_change_nothing(tmp_path):
    known, counts = pipeline(tmp_path, **STATED), measured(1)
    counts[:, DARK[3]] += 30_000
    assert reads(known, counts) == pytest.approx(1, abs=0.01)
    alone = [known.process(row).concentration[0] for row in counts]
    np.testing.assert_array_equal(alone, known.process(counts).concentration)


@pytest.mark.parametrize("dark_states", [STATED, {}])
def test_references_and_darks_of_the_same_device(tmp_path, dark_states):
    pattern = np.random.default_rng(1).uniform(20, 120, len(AXIS))
    saved(tmp_path / "dark.npz", measured(0, 30, level=1400, dark=pattern), **dark_states)
    config = write_config(
        tmp_path,
        {"a": SHAPE},
        component={"corrected": False, "concentration": 20},
        detector={"dark": "dark.npz"},
    )
    saved(tmp_path / "reference0.npz", measured(20, seed=2, level=1600, dark=pattern), **STATED)
    sample = saved(tmp_path / "s.npz", measured(2, 30, seed=3, dark=pattern), **STATED)
    assert reads(Pipeline.from_config(config), read_spectra(sample)) == pytest.approx(2, abs=0.01)


def test_counts_that_are_corrected_already_are_left_alone(tmp_path):
    linear = np.random.default_rng(0).poisson(15 * SHAPE, (8, len(AXIS)))
    spectra = read_spectra(saved(tmp_path / "s.npz", linear, corrected=True))
    assert reads(pipeline(tmp_path, **STATED), spectra) == pytest.approx(15, abs=0.02)


@pytest.mark.parametrize(
    "mistake", [{"nonlinearity": [0.0, 1.0]}, {"dark_pixels": [-1]}, {"dark_pixels": [9999]}]
)
def test_mistakes_name_their_key(tmp_path, mistake):
    with pytest.raises(InputError, match=next(iter(mistake))):
        pipeline(tmp_path, **mistake).process(measured(1))


@pytest.mark.parametrize("coefficients", [COEFFICIENTS, [0.0] * 8, [np.nan]])
def test_an_ocean_device_states_them_and_its_frames_stay_raw(monkeypatch, caplog, coefficients):
    caplog.set_level("INFO", "ramand")
    features = OceanBench(monkeypatch).device.f
    features.nonlinearity_coefficients = SimpleNamespace(
        get_nonlinearity_coefficients=lambda: coefficients
    )
    features.spectrometer.get_electric_dark_pixel_indices = lambda: [tuple(DARK)]
    start, frames, _ = published(seabreeze(exposure_s=0.003, laser_nm=488, frames=1))
    is_usable = coefficients is COEFFICIENTS
    assert (start.get("nonlinearity"), start["dark_pixels"]) == (
        coefficients if is_usable else None,
        DARK,
    )
    assert ("states its nonlinearity and 12 dark pixels" in caplog.text) == is_usable
    assert ("no usable nonlinearity" in caplog.text) != is_usable
    assert counts_of(frames).min() >= 100


def test_from_the_feed_to_the_recording_and_back(tmp_path):
    counts, tables = (
        measured(15).astype(np.uint16),
        {"record": {"directory": "scans"}, "control": ANY_PORT},
    )
    with rig(tmp_path, {"a": SHAPE}, **tables) as live:
        live.feed.send(message("start", scan="s", axis=AXIS.tolist(), **STATED))
        live.feed.send(*(frame(seq, row) for seq, row in enumerate(counts)))
        live.feed.send(message("end", scan="s", frames=len(counts)))
        ended = live.subscriber.until("scan", state="ended")
        answers = live.subscriber.column("concentration", "a")
        np.testing.assert_allclose(answers, 15, atol=0.05)
        link = Link(live.daemon.ready["publish"], live.daemon.ready["control"], None, None)
        with closing(link):
            explored = Pipeline.from_config(live.config).process(
                next(link.frames(ended["run"], 0)).raw
            )
        assert explored.concentration[0, 0] == pytest.approx(answers[0])
        assert live.daemon.stop(signal.SIGINT) == 0
    config, (recording,) = tmp_path / "ramand.toml", (tmp_path / "scans").iterdir()
    np.testing.assert_array_equal(read_spectra(recording).counts, counts)
    for name in "raw.npz", "raw.h5":
        assert run("export", recording, "-o", tmp_path / name).returncode == 0
        again = Pipeline.from_config(config).process(read_spectra(tmp_path / name))
        np.testing.assert_allclose(again.concentration[:, 0], answers)
    done = run("analyze", config, recording, "-o", tmp_path / "out.csv")
    assert "states its nonlinearity and 12 dark pixels" in done.stderr
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as table:
        np.testing.assert_allclose(
            [float(row["a"]) for row in csv.DictReader(table)], answers, 1e-5
        )
    endpoint = free_endpoint()
    with zmq_context() as context, background("replay", recording, "--bind", endpoint):
        start, frames, _ = Listener(context, endpoint).scan()
    assert {key: start[key] for key in STATED} == STATED
    np.testing.assert_array_equal(counts_of(frames), counts)


def test_a_captured_dark_and_background_are_linear_too(tmp_path):
    pattern = np.random.default_rng(1).uniform(20, 120, len(AXIS))
    glass = 8000 * banded_spectra(2)[1] / banded_spectra(2)[1].max()
    glass[DARK], seq = 0, itertools.count()
    with rig(tmp_path, {"a": SHAPE}, control=ANY_PORT) as live:
        live.feed.send(message("start", scan="s", axis=AXIS.tolist(), **STATED))
        for kind, light in ("dark", pattern), ("background", pattern + glass):
            reply = live.start_asking(kind, frames=30)
            live.daemon.logged("capturing")
            live.feed.send(*(frame(next(seq), row) for row in measured(0, 30, 1400, dark=light)))
            assert (answer := reply())[0] == "ok", answer
        live.feed.send(frame(last := next(seq), measured(15, 1, seed=5, dark=pattern + glass)[0]))
        results = live.subscriber.until("results", lambda body: body["seq"][-1] == last)
    assert results["concentration"]["a"][-1] == pytest.approx(15, abs=0.04)
    assert results["flags"][-1] == 0


def test_a_calibrated_dark_is_linear_and_keeps_its_bias(tmp_path):
    rate = np.full(len(AXIS), 3000.0)
    rate[DARK] = 0
    files = [
        saved(tmp_path / f"{s}.npz", measured(0, 40, seed=s, dark=s * rate), exposure_s=s, **STATED)
        for s in (1, 5, 10)
    ]
    done = run("calibrate", "dark", *files, "-o", tmp_path / "dark.cal")
    assert done.returncode == 0, done.stderr
    arrays = load_calibration(tmp_path / "dark.cal", "dark").arrays
    assert np.median(arrays["dark_counts_per_s"]) == pytest.approx(3000, abs=3)
    assert np.median(arrays["bias_counts"]) == pytest.approx(1500, abs=10)


def with_raw_reference(folder, states, **detector):
    saved(folder / "dark.npz", measured(0, 60, seed=4))
    component, detector = {"corrected": False, "concentration": 15}, {"dark": "dark.npz"} | detector
    config = write_config(folder, {"a": SHAPE}, component=component, detector=detector)
    saved(folder / "reference0.npz", measured(15, 30, seed=2), **states)
    return config


def pasted(caplog):
    (warning,) = (each for each in caplog.messages if "\n[detector]\n" in each)
    return tomllib.loads(warning[warning.index("\n[detector]\n") :])["detector"]


@pytest.mark.parametrize(("reference", "sample"), [({}, STATED), (STATED, {})])
def test_a_sample_and_its_reference_are_corrected_alike_whichever_states(
    tmp_path, caplog, reference, sample
):
    known = Pipeline.from_config(with_raw_reference(tmp_path, reference))
    for seed in 5, 6:
        spectra = read_spectra(saved(tmp_path / "s.npz", measured(15, 30, seed=seed), **sample))
        assert known.process(spectra).concentration.mean() == pytest.approx(15, abs=0.03)
    lines = pasted(caplog)
    assert lines == STATED
    caplog.clear()
    known = Pipeline.from_config(with_raw_reference(tmp_path, reference, **lines))
    assert reads(known, measured(5, 30)) == pytest.approx(5, abs=0.01)
    assert "[detector]" not in caplog.text


@pytest.mark.parametrize(("key", "light"), [("background", 8), ("dark", 8), ("dark", 0)])
def test_a_bright_glow_that_states_nothing_leaves_no_trace(tmp_path, caplog, key, light):
    saved(tmp_path / "glow.npz", measured(light, 200, seed=2))
    blanks = read_spectra(saved(tmp_path / "s.npz", measured(light, 200), **STATED))
    found = pipeline(tmp_path, {"method": "cls"}, **{key: "glow.npz"}).process(blanks)
    assert found.concentration.mean() == pytest.approx(0, abs=0.02)
    assert ("is not corrected" in caplog.text) == bool(light)


@pytest.mark.parametrize(("training", "sample"), [({}, STATED), (STATED, {}), (STATED, STATED)])
@pytest.mark.parametrize("is_model", [False, True])
def test_standards_and_a_training_set_are_corrected_like_the_sample(
    tmp_path, training, sample, is_model
):
    amounts, table = np.linspace(12, 16, 12), tmp_path / "known.csv"
    table.write_text("a\n" + "\n".join(map(str, amounts)))
    counts = np.vstack([measured(each, 1, seed=k) for k, each in enumerate(amounts)])
    file, config = saved(tmp_path / "known.npz", counts, **training), tmp_path / "ramand.toml"
    if is_model:
        assert run("train", file, table, "-o", tmp_path / "m.model").returncode == 0
        config.write_text('[analysis]\nmethod = "calibration"\nmodel = "m.model"')
    else:
        standards = {"spectra": file.name, "table": table.name}
        config = write_config(tmp_path, {"a": SHAPE}, standards=standards, detector={"bias": 1500})
    spectra = read_spectra(saved(tmp_path / "s.npz", measured(14, 30, seed=20), **sample))
    found = Pipeline.from_config(config).process(spectra).concentration
    assert found.mean() == pytest.approx(14, abs=0.05)


@pytest.mark.parametrize(("reference", "feed"), [({}, STATED), (STATED, {})])
def test_a_captured_dark_keeps_them_alike(tmp_path, reference, feed):
    config = with_raw_reference(tmp_path, reference)
    model, file = Model.load(config), saved(tmp_path / "new.npz", measured(0, 60, seed=7), **feed)
    (scratch := tmp_path / "scratch").mkdir()
    capture = Mock(kind="dark", file=file, under=())
    changed = Overriding(model.config, model.setup, scratch).with_captures((capture,))
    spectra = read_spectra(saved(tmp_path / "s.npz", measured(5, 30), **feed))
    assert reads(Model.of(changed).pipeline, spectra) == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize("bad", [range(20), range(8)])
@pytest.mark.parametrize("dark_states", [STATED, {}])
def test_dark_pixels_may_be_listed_as_bad(tmp_path, dark_states, bad):
    saved(tmp_path / "dark.npz", measured(0, 60, seed=4), **dark_states)
    known = pipeline(tmp_path, dark="dark.npz", bad_pixels=list(bad))
    spectra = read_spectra(saved(tmp_path / "s.npz", measured(15, 30), **STATED))
    assert reads(known, spectra) == pytest.approx(15, abs=0.03)


def test_start_precedes_a_newcomers_first_frame_within_a_block():
    def counts():
        yield np.ones(8)
        listeners.append(Listener(context, sender.endpoint))
        sender.wait_for_subscriber()
        yield np.ones(8)

    listeners, start = [], Start("s", saturation=99.0)
    (block,) = blocks_of(start, [Spectra(np.ones((2, 8)), np.arange(8.0))])
    with (
        zmq_context() as context,
        open_sender("tcp://127.0.0.1:*", Access(), lossless=True) as sender,
        patch("ramand.drivers.sender.on_the_wire", return_value=("float64", counts())),
    ):
        sender.send_scan(start._replace(axis=block.axis), [block])
        assert listeners[0].next()[0] == "start"


@pytest.mark.parametrize("dark", [DARK, DARK[:4], DARK[:1]])
@pytest.mark.parametrize("noise", [{}, {"gain": 1, "read_noise": 8}])
def test_the_noise_of_dark_pixels_is_not_detected_in_blanks(tmp_path, noise, dark):
    blanks = np.random.default_rng(0).normal(1500, 8, (1000, len(AXIS))).round()
    keys = {"bias": 1500, "nonlinearity": [0.9], "dark_pixels": dark}
    found = pipeline(tmp_path, **keys, **noise).process(blanks)
    assert found.detected.sum() <= 3
    assert np.count_nonzero(found.flags) <= 10


@pytest.mark.parametrize("analysis", [{}, {"baseline_order": 0}])
def test_a_drifting_level_asks_once_for_a_baseline(tmp_path, caplog, analysis):
    known = pipeline(tmp_path, analysis, bias=1500, **STATED)
    for seed in range(2):
        known.process(measured(0, seed=seed))
    assert caplog.text.count("baseline_order = 0") == (not analysis)


def test_corrected_counts_stay_so_through_a_replay_and_its_recording(tmp_path):
    linear = np.random.default_rng(0).poisson(15 * SHAPE, (8, len(AXIS)))
    file, endpoint = saved(tmp_path / "s.npz", linear, corrected=True), free_endpoint()
    with zmq_context() as context, background("replay", file, "--bind", endpoint):
        start, _, _ = Listener(context, endpoint).scan()
    with rig(tmp_path, {"a": SHAPE}, detector=STATED, record={"directory": "scans"}) as live:
        live.feed.send(message("start", **start))
        live.feed.send(*(frame(seq, row.astype(np.uint16)) for seq, row in enumerate(linear)))
        live.feed.send(message("end", scan="s", frames=len(linear)))
        live.subscriber.until("scan", state="ended")
        np.testing.assert_allclose(live.subscriber.column("concentration", "a"), 15, atol=0.05)
        assert live.daemon.stop(signal.SIGINT) == 0
    (recording,), known = (tmp_path / "scans").iterdir(), Pipeline.from_config(live.config)
    for name in "raw.npz", "raw.h5":
        assert run("export", recording, "-o", tmp_path / name).returncode == 0
        assert reads(known, read_spectra(tmp_path / name)) == pytest.approx(15, abs=0.02)
