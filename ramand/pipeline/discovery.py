"""From a sample of a scan to references, and a config that uses them."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.atomic import replacing
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.detector.correction import Correction
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config.schema import ComponentTable, Config
from ramand.pipeline.config.writing import INTENSITY, free_name, names_in, with_something_to_show
from ramand.pipeline.core import Pipeline
from ramand.pipeline.identity import identify
from ramand.spectra import Spectra
from ramand.spectra.axis import resample
from ramand.spectra.types import Raw
from ramand.unmix.discovery.blind import find_substances
from ramand.unmix.discovery.cloud import Cloud
from ramand.unmix.discovery.movement import find_shifts, moved_back, place_of
from ramand.unmix.discovery.refining import mend
from ramand.unmix.references import Reference
from ramand.unmix.variation import ENOUGH_TO_VARY

MOST_SAMPLED = 4096
_FEWEST_SPECTRA, _FEWEST_PIXELS, _MOST_UNTOLD = 16, 48, 8


@dataclass(frozen=True, eq=False)
class Found:
    name: str
    spectrum: Spectra
    """Corrected. One that is kept has its repeats."""
    state: Literal["new", "refined", "kept"]
    is_doubtful: bool = False
    like: str = ""
    """What a library takes it for."""
    before: Floats | None = None
    """What it was, if it is refined."""


@dataclass(frozen=True, eq=False)
class Discovery:
    found: list[Found]
    needs_baseline: bool
    beyond: int = 0
    """How many more were asked for than stand above the noise."""
    moved_cm1: float = 0.0
    """How far the bands move together during the scan, if that would pass for substances."""
    is_moved_back: bool = False
    has_pattern: bool = False
    """Whether a pattern of the detector's was kept from passing for one."""

    @property
    def changes_nothing(self) -> bool:
        return not self.is_moved_back and all(each.state == "kept" for each in self.found)

    def remarks(self) -> Iterator[str]:
        if self.changes_nothing:
            yield "The references' bands fit as they are, so nothing is changed."
        if self.moved_cm1:
            yield (
                f"All bands shift together by {self.moved_cm1:.1f} cm-1 during the scan, as when "
                "the laser hops or drifts, or a crystal is strained. "
            ) + (
                "The spectra were moved back, so that no substance is found twice. If the "
                "shifted ones are other substances, give their number in all."
                if self.is_moved_back
                else "So some of those that were asked for are one substance at two places."
            )
        if self.has_pattern:
            yield (
                "Single pixels change apart from the bands, as when a pixel turns hot, or the "
                "exposure changes and no dark is taken off. That is the detector, and is not "
                "counted as a substance. Give [detector] a dark, or its bad_pixels."
            )
        if self.beyond:
            yield (
                f"{self.beyond} of them hardly stand above the noise, so they may be no "
                "substances. Ask for fewer, or measure for longer."
            )
        if doubtful := [repr(each.name) for each in self.found if each.is_doubtful]:
            yield (
                f"The answer is not unique: the scan does not pin down {', '.join(doubtful)}, and "
                "the spectra found may be mixtures. Include places where each substance is absent, "
                "or give the references that you have."
            )
        if any(each.state == "refined" for each in self.found):
            yield (
                "Check that each refined reference is still its substance. It keeps its size, so "
                "its concentrations are only approximate."
            )


def corrected(setup: Setup, raw: Raw) -> Spectra:
    """At their usual exposure, NaN where unusable, and without blank frames."""
    counts = raw.counts if raw.counts.ndim == 2 else setup.binned(raw.counts)
    axis = setup.axis_for(counts.shape[1], raw.axis)
    exposure_s = raw.exposure_s
    if exposure_s is None:
        exposure_s = np.full(len(counts), setup.exposure_s or 1.0)
    correction = Correction(setup.detector, axis, setup.fitted(axis))
    spectra = Spectra(counts, axis, readouts=raw.readouts, linearity=raw.linearity)
    signal, flags = correction.signal_of(spectra, exposure_s)
    usual_s, rows = float(np.median(exposure_s)), flags & Flag.NO_DATA == 0
    if not rows.any():
        raise InputError("every spectrum is blank or saturated.")
    signal = signal[rows] * (usual_s / exposure_s[rows, None])
    return Spectra(signal, axis[correction.window], exposure_s=np.full(len(signal), usual_s))


def without_library(config: Config) -> Config:
    """What a discovery starts from: the listed references, and the bands."""
    if config.analysis.model is not None:
        raise InputError("a calibration model has no references. Use a config without one.")
    method = "nnls" if config.analysis.method == "sparse" else config.analysis.method
    analysis = config.analysis.model_copy(update={"method": method})
    changes: dict[str, object] = {"analysis": analysis, "library": None}
    if config.library is not None:  # which these may be about
        changes |= {"ratio": [], "alert": [], "standards": None}
    return with_something_to_show(config.model_copy(update=changes))


def discover(config: Config, sample: Raw, count: int | None, namer: Pipeline | None) -> Discovery:
    """`namer` searches a library."""
    config = without_library(config)
    setup = assemble(config)
    spectra = corrected(setup, sample)
    known = np.isfinite(spectra.counts).mean(axis=0) > 0.5
    _require_enough(len(spectra), int(known.sum()), count, len(setup.references))
    axis, exposure_s = spectra.axis[known], spectra.exposure_s
    assert exposure_s is not None
    varying = [
        np.nan_to_num(resample(each.spectra, each.axis, axis))
        for each in setup.references
        if setup.analysis.method == "hlp" or (each.is_background and setup.analysis.method == "hla")
        if len(each.spectra) >= ENOUGH_TO_VARY
    ]
    cloud = Cloud.of(spectra.counts[:, known], axis, varying)
    if not cloud.substances:
        raise InputError("no band stands above the noise. Check the file, or measure for longer.")
    names = [each.name for each in setup.references]
    given = np.array(
        [each.concentration * exposure_s[0] * each.mean_on(axis) for each in setup.references]
    )
    still, moved_cm1 = _held_still(cloud, given, varying)
    if is_moved_back := bool(moved_cm1) and (count or 0) <= max(still.substances, len(names)):
        cloud = still
    if names:
        rows, changed = mend(cloud, given, count)
        doubts, needs_baseline, beyond = np.zeros(len(rows), np.bool_), True, 0
    else:
        count = count or min(cloud.substances, _MOST_UNTOLD, len(spectra) // 4)
        rows, doubts, needs_baseline = find_substances(cloud, count)
        changed, beyond = set(), max(count - cloud.above_noise, 0)
    found: list[Found] = []
    for k, row in enumerate(rows):
        one = Spectra(row[None], axis, exposure_s=exposure_s[:1])
        if k < len(names):
            refined = Found(names[k], one, "refined", before=given[k])
            kept = Found(names[k], _as_measured(setup.references[k]), "kept")
            found.append(refined if k in changed else kept)
            continue
        name = free_name(f"found {k + 1}", [*names_in(config), *(each.name for each in found)])
        like = "" if namer is None else identify(namer, Raw.of(one), 1).verdict
        found.append(Found(name, one, "new", bool(doubts[k]), like))
    has_pattern = cloud.pattern is not None
    return Discovery(found, needs_baseline, beyond, moved_cm1, is_moved_back, has_pattern)


def _held_still(cloud: Cloud, given: Floats, varying: Sequence[Floats]) -> tuple[Cloud, float]:
    """The scan as if its axis had not moved, and how far that did."""
    if (shifts := find_shifts(cloud)) is None:
        return cloud, 0.0
    if len(given):
        shifts -= place_of(given, cloud, shifts)
    still = Cloud.of(moved_back(cloud.spectra, cloud.axis, shifts), cloud.axis, varying)
    moved_cm1 = round(float(np.ptp(np.quantile(shifts, [0.005, 0.995]))), 1)
    if not (moved_cm1 and 0 < still.substances <= cloud.substances):
        return cloud, 0.0
    return replace(still, pattern=cloud.pattern), moved_cm1


def _as_measured(reference: Reference) -> Spectra:
    counts = reference.spectra * reference.concentration * reference.exposure_s
    return Spectra(counts, reference.axis, exposure_s=np.full(len(counts), reference.exposure_s))


def _require_enough(spectra: int, pixels: int, count: int | None, given: int) -> None:
    if spectra < (needed := max(_FEWEST_SPECTRA, 4 * (count or 0))):
        raise InputError(
            f"discovering needs {needed} spectra or more, and there are {spectra}. "
            "To name a few spectra, use `ramand identify`."
        )
    if pixels < _FEWEST_PIXELS:
        raise InputError(f"{pixels} pixels are too few to discover from. Widen the range.")
    if count is not None and count < given:
        raise InputError(f"the config has {given} references, and {count} are asked for in all.")


def config_with(config: Config, discovery: Discovery, folder: Path) -> Config:
    """Writes each spectrum into `folder`. References that are all kept stay in their own files."""
    own = {each.name: each for each in config.component}
    components = [
        as_component(each.name, each.spectrum, folder, k + 1, own.get(each.name))
        for k, each in enumerate(discovery.found)
    ]
    if discovery.changes_nothing:
        return config
    changes: dict[str, object] = {"correct_drift": True} if discovery.is_moved_back else {}
    if all(each.state == "kept" for each in discovery.found):
        return config.model_copy(update={"analysis": config.analysis.model_copy(update=changes)})
    config = without_library(config)
    analysis = config.analysis.model_copy(update=changes)
    if analysis.baseline is None and analysis.baseline_order is None:
        baseline = {"baseline": "flexible"} if discovery.needs_baseline else {"baseline_order": 0}
        analysis = analysis.model_copy(update=baseline)
    has_repeats = any(len(each.spectrum) > 1 for each in discovery.found)
    if analysis.method in ("hlp", "hla") and not (has_repeats or analysis.keep_learning):
        analysis = analysis.model_copy(update={"method": "nnls"})
    used = {name for each in config.ratio for name in (each.numerator, each.denominator)}
    used |= {each.watch for each in config.alert}
    bands = [each for each in config.band if each != INTENSITY or each.name in used]
    return config.model_copy(update={"component": components, "analysis": analysis, "band": bands})


def other_changes(before: Config, after: Config) -> Iterator[str]:
    """What `config_with` changed beside the references, since results change with that too."""
    old, new = before.analysis.model_dump(), after.analysis.model_dump()
    keys = [f"{key} = {json.dumps(new[key])}" for key in new if new[key] != old[key]]
    if keys:
        yield f"[analysis] is given {', '.join(keys)}, which bears on every result and its error."
    tables = {
        "library": "[library]",
        "standards": "[standards]",
        "ratio": "[[ratio]]",
        "alert": "[[alert]]",
    }
    if lost := [t for key, t in tables.items() if getattr(before, key) and not getattr(after, key)]:
        yield f"The references replace the library. Left out: {', '.join(lost)}."


def as_component(
    name: str, spectrum: Spectra, folder: Path, number: int, before: ComponentTable | None = None
) -> ComponentTable:
    assert spectrum.exposure_s is not None
    path = folder / f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40].strip('-')}.npz"
    with replacing(path) as partial:
        np.savez(
            partial,
            counts=spectrum.counts,
            wavenumber=spectrum.axis,
            exposure_s=spectrum.exposure_s,
        )
    table = before or ComponentTable.model_construct(name=name, spectra=path)
    exposure_s = float(spectrum.exposure_s[0])
    return table.model_copy(update={"spectra": path, "corrected": True, "exposure_s": exposure_s})
