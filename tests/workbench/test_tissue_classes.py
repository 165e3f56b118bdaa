"""Measured colon, by mouse, with its classes as references: they overlap, and ramand says so."""

import re

import numpy as np
import pytest

from ramand import Pipeline
from ramand.pipeline.insight import false_alarms_of
from tests.support.configs import write_config
from tests.support.datasets import Colon
from tests.support.processes import run


@pytest.mark.parametrize("method", ["nnls", "cls", "hlp"])
def test_few_normal_spectra_are_taken_for_tumour_and_their_number_is_foreseen(tmp_path, method):
    colon, found, foreseen = Colon(), 0, 0.0
    for held in colon.folds():
        setup = colon.setup(~held, method=method)
        pipeline = Pipeline.from_config(write_config(tmp_path, **setup))
        result = pipeline.process(colon.counts[held & colon.is_normal])
        found += np.sum(result.detected[:, 1] & (result.flags <= 1))
        tried, detected = false_alarms_of(pipeline, len(colon.axis), colon.axis)
        foreseen += len(result.flags) * detected[1, 0] / tried[0]
    assert found <= 10
    assert 0.5 <= (foreseen + 1) / (found + 1) <= 2


def test_a_scan_of_tumour_ends_with_a_warning_and_the_rate_to_expect(tmp_path):
    colon = Colon()
    mouse = colon.mouse == colon.mouse[colon.is_tumour][0]
    ratio = [{"name": "r", "numerator": "tumour", "denominator": "normal"}]
    alert = [{"name": "lesion", "watch": "r", "above": 1}]
    config = write_config(tmp_path, **colon.setup(~mouse, method="cls"), ratio=ratio, alert=alert)
    counts = colon.counts[mouse & colon.is_tumour]
    np.savez(scan := tmp_path / "scan.npz", counts=counts, wavenumber=colon.axis)
    rate = r"Expect false alarms of 'tumour' in [\d.]+% of spectra like those of 'normal'"
    assert re.search(rate, run("check", config).stdout)
    said = run("analyze", config, scan, "-o", tmp_path / "out.csv").stderr
    assert re.search(rate, said)
    assert "could not judge" in said
