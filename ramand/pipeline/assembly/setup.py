"""Everything that a config describes, together."""

import difflib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ramand.base.arrays import Counts, Floats, Indices, Mask
from ramand.base.errors import InputError, concerning
from ramand.base.outputs import Output
from ramand.detector.correction import Detector
from ramand.detector.laser_line import laser_line
from ramand.detector.peers import Peer, peer_of
from ramand.pipeline.ahead import compile_ahead
from ramand.pipeline.assembly.detector import assemble_axis, assemble_detector
from ramand.pipeline.assembly.measurements import measurements_of
from ramand.pipeline.assembly.references import make_reference, stated_exposures
from ramand.pipeline.assembly.standards import labelled, read_standards, with_standards
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.pipeline.config.labels import Labels
from ramand.pipeline.config.library import reference_spectra
from ramand.pipeline.config.schema import (
    Config,
    RatioTable,
)
from ramand.pipeline.result import labels_of
from ramand.readers.notes import noted_together
from ramand.spectra import Spectra
from ramand.spectra.axis import is_pixel_numbers, require_length, span
from ramand.spectra.binning import RowRanges, bin_rows
from ramand.spectra.linearity import Linearity
from ramand.unmix.interface import Measurement
from ramand.unmix.references import Reference, covered, reached
from ramand.unmix.regression import Regression, load_regression
from ramand.unmix.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a pipeline needs; no file is read after this."""

    references: tuple[Reference, ...]
    analysis: Settings
    detector: Detector
    axis: Floats | None = None
    exposure_s: float | None = 1.0
    """Assumed of spectra that state none: the references', if they agree."""
    regression: Regression | None = None
    """Takes the place of the references."""
    ratios: tuple[RatioTable, ...] = ()
    rows: RowRanges | None = None
    states_exposure: bool = True
    """Whether any reference does. If none does, they are taken to be of 1 s."""
    measurements: tuple[Measurement, ...] = ()
    standards: tuple[Spectra, Labels] | None = None
    noted: set[str] = field(default_factory=set)
    """What has been said. Copies share it, so that nothing is said twice."""

    @cached_property
    def measured(self) -> list[Output]:
        """The outputs of the fit, and then those of the measurements."""
        fitted = [(each.name, each.unit) for each in self.references]
        if self.regression is not None:
            fitted = list(zip(self.regression.names, self.regression.units, strict=True))
        outputs = [Output(name, unit=unit) for name, unit in fitted]
        outputs += [output for each in self.measurements for output in each.outputs]
        if self.standards is not None:
            units = dict(zip(self.standards[1].names, self.standards[1].units, strict=True))
            for k, each in enumerate(outputs):
                if (unit := units.get(each.name)) is not None:
                    outputs[k] = each._replace(unit=unit or each.unit * (k < len(fitted)))
        return outputs

    @cached_property
    def labels(self) -> dict[str, Any]:
        """The fields of its results that say what their columns are."""
        units, ratios = {each.name: each.unit for each in self.measured}, []
        for each in self.ratios:
            above, below = units[each.numerator], units[each.denominator]
            unit = "" if above == below else f"{above or 1}/{below or 1}"
            ratios.append(Output(each.name, "ratio", unit))
        return labels_of([*self.measured, *ratios])

    @property
    def outputs(self) -> tuple[Output, ...]:
        return tuple(self.labels["outputs"])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.labels["names"])

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self.labels["units"])

    @property
    def pairs(self) -> Indices:
        """Each ratio's numerator and denominator, as places in `measured`."""
        place = [each.name for each in self.measured].index
        pairs = [(place(each.numerator), place(each.denominator)) for each in self.ratios]
        return np.array(pairs, np.int64).reshape(-1, 2)

    @property
    def known_axes(self) -> list[Floats]:
        """What spectra that come without an axis may be on."""
        return (
            [each.detector_axis for each in (self.regression, *self.regression.others)]
            if self.regression
            else [each.axis for each in self.references]
        )

    @property
    def own_axes(self) -> list[Floats]:
        """Those that are taken to be of this instrument."""
        if not self.searches:
            return self.known_axes
        return [each.axis for each in self.references if each.origin != "elsewhere"]

    @property
    def searches(self) -> bool:
        """Whether it has a library to search, and not only references to fit."""
        last = self.references[-1].origin if self.references else "component"
        return self.analysis.method == "sparse" and last != "component"

    @property
    def likely_axis(self) -> Floats:
        """The one that frames will most likely be on."""
        maps = (
            self.detector.bias,
            self.detector.flat,
            *(glow.counts for glow in self.detector.glows),
        )
        axes = (axis for axis in (self.axis, *(each.axis for each in maps)) if axis is not None)
        found = [axis for axis in axes if not is_pixel_numbers(axis)] or self.known_axes
        ends = [end for each in self.measurements for pair in each.ranges_cm1 for end in pair]
        ends = np.nan_to_num(ends or [0, np.inf], neginf=0, posinf=4000).tolist()
        return found[0] if found else np.unique(np.linspace(ends[::2], ends[1::2], 64))

    def fit_alone(self) -> "Setup":
        return replace(self, measurements=(), ratios=(), standards=None)

    def for_corrected(self) -> "Setup":
        """For spectra that have been through the detector's correction."""
        return replace(self, detector=Detector(), axis=None)

    def wanted(self, axis: Floats) -> Mask:
        """The pixels that are sound and in range. A trained model has its own range."""
        wanted, limits = self.detector.usable(axis), self.analysis.range_cm1
        if limits is not None:
            wanted &= (axis >= min(limits)) & (axis <= max(limits))
        elif self.regression is None and (line := laser_line(axis)).any():
            wanted &= ~line
            if self.references and "laser" not in self.noted:
                self.noted.add("laser")
                log.warning(
                    "the laser line and its wings, %s, are left out of the fit. To fit another "
                    "range, set [analysis] range_cm1",
                    span(axis[line]),
                )
        if wanted.sum() < 2:
            raise InputError(
                f"no usable pixels are left of the spectra's {span(axis)}. "
                "Check [analysis] range_cm1 and the detector's calibration."
            )
        return wanted

    def fitted(self, axis: Floats) -> Mask:
        """The wanted pixels that the references cover."""
        wanted, listed = self.wanted(axis), self.references
        if not self.searches:
            return covered(listed, axis, wanted) if listed else wanted
        own = [each for each in listed if each.origin == "component"]
        return reached(listed[len(own) :], axis, covered(own, axis, wanted))

    def read(self, axis: Floats) -> Mask:
        """The pixels that measurements are given, whose noise is told from their surroundings.

        The laser line is often saturated, and would flag every frame.
        """
        read = ~laser_line(axis)
        for each in self.measurements:
            for low, high in each.ranges_cm1 or [(-np.inf, np.inf)]:
                read |= (axis >= low) & (axis <= high)
        return read & self.detector.usable(axis)

    def note_drift(self) -> None:
        """Call when dark pixels have moved a frame's level."""
        has_baseline = self.analysis.baseline or self.analysis.baseline_order is not None
        if self.references and not has_baseline and "level" not in self.noted:
            self.noted.add("level")
            log.warning(
                "the level is taken from the dark pixels, whose noise is not in the error bars "
                "and can cause false detections. To fit it instead, set [analysis] "
                "baseline_order = 0"
            )

    def refuse_second_subtraction(self) -> None:
        """Call for spectra that say that their dark has been subtracted."""
        if self.detector.glows or np.any(self.detector.bias.values):
            raise InputError(
                "the spectra's dark is already subtracted, and [detector] would subtract it "
                "again. Use a config without bias, dark or background."
            )

    def binned(self, images: Counts, saturation: float | None = None, summed: int = 1) -> Counts:
        """Spectra from (n, rows, pixels). `saturation` is the instrument's own word on it."""
        if self.rows is None:
            raise InputError("the frames are two-dimensional. Give the [detector] rows to bin.")
        levels = [summed * n for n in (self.detector.saturation, saturation) if n is not None]
        return bin_rows(images, self.rows, min(levels, default=None))

    def axis_for(self, pixels: int, given: Floats | None) -> Floats:
        matching = (axis for axis in self.known_axes if len(axis) == pixels)
        axis = next((each for each in (given, self.axis, *matching) if each is not None), None)
        if axis is None and not self.known_axes:
            raise InputError("the spectra have no axis. Send it with them, or set [detector] axis.")
        if axis is None:
            raise InputError(
                f"the spectra have {pixels} values and no axis, and the references' axis has "
                f"{len(self.known_axes[0])} points. Send the axis with the spectra, "
                "or set [detector] axis."
            )
        require_length(axis, pixels)
        return self.detector.true_axis(axis)


def assemble(config: Config) -> Setup:
    measurements = measurements_of(config)
    references = len(config.component) + (config.library is not None)
    compile_ahead(config.analysis, references, bool(measurements))
    standards = (
        None if config.standards is None else read_standards(config.standards, config.detector)
    )
    peers = () if standards is None else peer_of("[standards] spectra", standards)
    with noted_together():
        setup = _fit_alone(config, bool(measurements), peers)
    taken = reserved_columns().union(*map(columns_of, setup.names))

    def claim(name: str) -> None:
        if columns_of(name) & taken:
            raise InputError("its name is taken. Choose another.")
        taken.update(columns_of(name))

    for output in (output for each in measurements for output in each.outputs):
        with concerning(f"{output.kind} {output.name!r}"):
            claim(output.name)
    setup = replace(setup, measurements=measurements)
    if config.standards is not None and standards is not None:
        setup = with_standards(setup, *labelled(config.standards, standards, setup.names))
    for ratio in config.ratio:
        with concerning(f"ratio {ratio.name!r}"):
            for name in ratio.numerator, ratio.denominator:
                if not _named(name, setup.measured).has_error:
                    raise InputError(f"{name!r} has no error bar. Divide two numbers that have.")
            claim(ratio.name)
    setup = replace(setup, ratios=tuple(config.ratio), rows=config.detector.rows)
    for alert in config.alert:
        with concerning(f"alert {alert.name!r}"):
            if _named(alert.watch, setup.outputs).type == "word":
                raise InputError(f"{alert.watch!r} is a word. Watch a number.")
    return setup


def _named(name: str, outputs: Sequence[Output]) -> Output:
    known = {each.name: each for each in outputs}
    if name not in known:
        closest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        raise InputError(f"nothing is named {name!r}. Did you mean {closest!r}?")
    return known[name]


def _fit_alone(config: Config, has_measurements: bool, peers: tuple[Peer, ...]) -> Setup:
    axis = assemble_axis(config.detector)
    if config.analysis.model is not None:
        with concerning("[analysis] model"):
            regression = load_regression(config.analysis.model)
        peers += tuple(
            Peer("the model", each.detector_axis, each.linearity or Linearity(), is_trained=True)
            for each in (regression, *regression.others)
        )
        detector = assemble_detector(config.detector, regression.exposure_s, peers)
        return Setup((), config.analysis, detector, axis, regression.exposure_s, regression)

    if not config.component and config.library is None:
        if not has_measurements:
            raise InputError(
                "no [[component]] is given. Add one for each reference, a [library] or a [[band]]."
            )
        settings = config.analysis.model_copy(update={"keep_learning": False, "closure": False})
        return Setup((), settings, assemble_detector(config.detector, 1.0, peers), axis)
    components, listed = reference_spectra(config)
    files = [(*each, stated_exposures(each[1], each[0].exposure_s)) for each in components + listed]
    is_foreign = bool(listed) and listed[0][0].corrected is True
    # Another instrument's exposures say nothing of this one's, unless there is nothing else.
    is_lenient = is_foreign and config.analysis.method == "sparse"
    stated = _stated(files[: len(components)] if is_lenient and components else files)
    usual_s = float(stated[0]) if len(stated) else 1.0
    agree = bool(np.allclose(stated, usual_s, rtol=1e-3, atol=0))
    if is_lenient and not components and not agree:
        usual_s, agree = 1.0, True

    raw = (peer_of(f"component {c.name!r}", spectra) for c, spectra, _ in files if not c.corrected)
    detector = assemble_detector(config.detector, usual_s, (*chain(*raw), *peers))
    references = []
    for place, (component, spectra, exposure_s) in enumerate(files):
        is_listed = place >= len(components)
        with concerning(f"component {component.name!r}"):
            if exposure_s is None and not agree and not (is_listed and is_lenient):
                raise InputError("the references' exposures differ, so give its exposure_s too.")
            exposure_s = np.full(len(spectra), usual_s) if exposure_s is None else exposure_s
            calibrated = replace(spectra, axis=detector.true_axis(spectra.axis))
            reference = make_reference(component, calibrated, exposure_s, detector)
        if is_listed:
            reference = replace(reference, origin="elsewhere" if is_foreign else "library")
        references.append(reference)
    if config.analysis.closure and sum(not each.is_background for each in references) < 2:
        raise InputError(
            "[analysis] closure needs two or more components that are no background: the share of "
            'one alone is always 100%. Give the solvent role = "solvent", or leave closure out.'
        )
    shared_s = usual_s if agree else None
    is_stated = bool(len(stated)) or (is_lenient and not components)
    return Setup(
        tuple(references), config.analysis, detector, axis, shared_s, states_exposure=is_stated
    )


def _stated(files: Sequence[tuple[object, object, Floats | None]]) -> Floats:
    return np.concatenate([np.empty(0), *(each for *_, each in files if each is not None)])
