import numpy as np
import pytest

from ramand import Pipeline
from ramand.pipeline.insight import measure_drift
from ramand.spectra.types import Raw
from tests.support.configs import AXIS, UNIT_GAIN, band, make_pipeline, shot_and_read_noise
from tests.support.processes import frame, rig

STEP_CM1 = AXIS[1] - AXIS[0]


def spectra(shift):
    return {
        "a": 3000 * (band(100 + shift, 6) + band(300 + shift, 9)),
        "b": 2000 * band(310 + shift, 7),
    }


def drifted(shift, rng, count):
    return shot_and_read_noise(np.tile(sum(spectra(shift).values()), (count, 1)), rng)


@pytest.mark.parametrize("shift", [-2.3, 0, 0.4, 1])
@pytest.mark.parametrize("way", [1, -1])
def test_drift_is_measured_in_either_axis_order(rng, shift, way):
    pipeline = make_pipeline(spectra(0), detector=UNIT_GAIN)
    found = measure_drift(pipeline, Raw(drifted(shift, rng, 8)[:, ::way], 1, AXIS[::way]))
    assert found.pixels == pytest.approx(shift, abs=0.03)
    assert found.cm1 == pytest.approx(shift * STEP_CM1, abs=0.1)
    assert 0 < found.stderr_cm1 < 0.05


def test_blank_frames_give_no_reading():
    assert measure_drift(make_pipeline(spectra(0)), Raw(np.zeros((3, 512)), 1, None)) is None


def test_a_pixel_of_drift_corrected_adds_little_to_the_simulators_error(simulated):
    instrument, config = simulated
    corrected = config.with_name("corrected.toml")
    corrected.write_text(
        config.read_text().replace("[analysis]", "[analysis]\ncorrect_drift = true")
    )
    truth = instrument.truth().concentration[:, 0]

    def errors(config, drift_pixels):
        counts = np.concatenate(
            [block.counts for block in instrument.scan(drift_pixels=drift_pixels)]
        )
        error = Pipeline.from_config(config).process(counts, 0.1).concentration[:, 0] - truth
        return np.sqrt([np.mean(error**2), np.mean(error[truth < 0.02] ** 2)])

    still = errors(config, 0)
    assert (errors(corrected, 1) < 1.2 * still).all()


def test_correction_matters_where_bands_are_narrow_and_overlap(rng):
    def error(shift, **analysis):
        pipeline = make_pipeline(spectra(0), detector=UNIT_GAIN, analysis=analysis)
        return np.sqrt(np.mean((pipeline.process(drifted(shift, rng, 500)).concentration - 1) ** 2))

    assert error(1, correct_drift=True) < 1.2 * error(0) < 0.3 * error(1)


def test_the_daemon_reports_drift(tmp_path, rng):
    with rig(tmp_path, spectra(0), detector=UNIT_GAIN) as live:
        live.feed.send(frame(0, drifted(-1, rng, 1)[0]))
        drift = live.subscriber.until("status", lambda body: body["drift"])["drift"]
    assert drift["cm1"] == pytest.approx(-STEP_CM1, abs=0.2)
