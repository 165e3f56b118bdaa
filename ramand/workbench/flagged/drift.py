"""A note on a scan's drift, which can mislead before it makes a fit poor."""

import logging

from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import measure_drift
from ramand.spectra.types import Raw

log = logging.getLogger(__name__)

_SAMPLE = 12
_LEAST_PIXELS, _SIGMAS = 0.75, 5.0


def note_drift(setup: Setup, pipeline: Pipeline, spectra: Raw) -> None:
    """By the last of a scan's spectra, which have had longest to drift."""
    if setup.analysis.correct_drift:
        return
    rows = range(len(spectra.counts))[-_SAMPLE:]
    shift = measure_drift(pipeline, Raw.joined([spectra.row(row) for row in rows]))
    if shift and abs(shift.pixels) > _LEAST_PIXELS and abs(shift.cm1) > _SIGMAS * shift.stderr_cm1:
        log.warning(
            "the last spectra lie %+.1f cm-1 from the references, which can pass for a component. "
            "Set correct_drift = true in [analysis], or calibrate the axis",
            shift.cm1,
        )
