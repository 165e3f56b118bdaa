"""A config with captures in the place of its files."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import concerning
from ramand.daemon.captures.journal import Capture, Captures, Kind
from ramand.detector.correction import Correction, Detector
from ramand.detector.peers import peer_of
from ramand.detector.stored import is_stored
from ramand.pipeline.assembly import Setup, assemble_detector, read_frames
from ramand.pipeline.config import Config
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.config.schema import ComponentTable
from ramand.readers.paths import files_named, is_collection, plain_name, split_options, with_options
from ramand.spectra.linearity import keys_of
from ramand.spectra.types import Spectra, as_sums, linearity_of


def fingerprint(config: Config, kind: Kind, component: str) -> str:
    """A digest of what the config has where a capture would stand: the number, or the bytes."""
    if kind == "learn":
        source = next((each.spectra for each in config.component if each.name == component), None)
    else:
        source = getattr(config.detector, kind)
    if not isinstance(source, Path):
        return repr(source)
    digest = hashlib.sha256(split_options(source)[1].encode())
    for file in files_named(source):
        with concerning(file):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def save_frames(path: Path, frames: Spectra) -> None:
    """As a spectra file, which a config can name."""
    frames = as_sums(frames)
    keys: dict[str, Any] = {"exposure_s": frames.exposure_s, "name": frames.names}
    keys |= {"corrected": frames.corrected or None}
    keys |= {"accumulations": frames.readouts and frames.readouts.count} | keys_of(
        linearity_of(frames)
    )
    stated = {key: value for key, value in keys.items() if value is not None}
    np.savez(path, counts=frames.counts, wavenumber=frames.axis, **stated)


class Overriding:
    """Raw frames hold the dark and background of their own day. So where a capture replaces the
    ones that a file was measured with, the file is cleared of those, and not of the capture."""

    def __init__(self, config: Config, setup: Setup, scratch: Path) -> None:
        """`setup` is what the config assembles to."""
        self._config, self._setup, self._scratch = config, setup, scratch
        self._written, self._peers = 0, setup.detector.peers.files

    def with_captures(self, captures: Captures) -> Config:
        config, learned = self._config, [each for each in captures if each.kind == "learn"]
        now = tuple(each for each in captures if each.kind != "learn")
        captured = [p for each in captures for p in peer_of("a capture", self._read(each.file))]
        stating = [each for each in captured if keys_of(each.stated)]
        self._peers = (*self._setup.detector.peers.files, *stating)
        detector = self._table(now)
        if isinstance(flat := detector.flat, Path) and not is_stored(flat):
            detector = detector.model_copy(update={"flat": self._flat(flat, now)})
        # A reference that states no exposure takes another's, which must not be the capture's.
        references = self._setup.references
        exposures = {each.name: each.exposure_s for each in references if learned}
        components = {each.name: self._component(each, now, exposures) for each in config.component}
        for each in learned:
            spectra = self._cleared(each.file, each.under, now)
            table = {"name": each.component, "spectra": str(spectra), "role": "background"}
            components[each.component] = ComponentTable.model_validate(table)
        if (library := config.library) is not None:
            seconds = {each.exposure_s for each in references[len(config.component) :]}
            changes: dict[str, Any] = {}
            if learned and len(seconds) == 1:
                changes["exposure_s"] = references[-1].exposure_s
            if not library.corrected and self._then((), now) != now:
                changes = self._library(library.spectra, now) | changes
            library = library.model_copy(update=changes)
        changes = {"detector": detector, "component": list(components.values()), "library": library}
        if (standards := config.standards) is not None:
            spectra = self._cleared(standards.spectra, (), now, standards.exposure_s)
            changes["standards"] = standards.model_copy(update={"spectra": spectra})
        if self._written and captured and not stating:
            changes["detector"] = self._as_cleared(detector, captured[0].axis)
        return config.model_copy(update=changes)

    def _as_cleared(self, table: DetectorTable, axis: Floats) -> DetectorTable:
        """Cleared files no longer show what they were corrected for, which frames must be too."""
        peers = self._setup.detector.peers
        if all(each.dark_counts is not None and not keys_of(each.stated) for each in peers.files):
            return table  # which holds nothing back
        used = vars(peers.settle(table.linearity, None, axis))
        return table.model_copy(update={key: list(values or ()) for key, values in used.items()})

    def _table(self, now: Captures) -> DetectorTable:
        table, by_kind = self._config.detector, {each.kind: each for each in now}
        changes: dict[str, Any] = {}
        darks = tuple(each for each in now if each.kind == "dark")
        if darks:
            changes |= {"dark": darks[0].file, "dark_exposure_s": None}
            if table.bias is None and is_stored(table.dark):
                changes["bias"] = table.dark  # a calibrated dark brings the bias, which still holds
        if (background := by_kind.get("background")) is not None:
            file = self._cleared(background.file, background.under, darks, dark_only=True)
            changes |= {"background": file, "background_exposure_s": None}
        elif isinstance(table.background, Path):
            seconds = table.background_exposure_s
            changes["background"] = self._cleared(table.background, (), darks, seconds, True)
        return table.model_copy(update=changes)

    def _component(
        self, table: ComponentTable, now: Captures, exposures: dict[str, float]
    ) -> ComponentTable:
        changes: dict[str, Any] = {"exposure_s": exposures.get(table.name, table.exposure_s)}
        if not table.corrected:
            spectra = self._cleared(table.spectra, (), now, table.exposure_s)
            changes |= {} if spectra == table.spectra else {"spectra": spectra, "corrected": None}
        return table.model_copy(update=changes)

    def _flat(self, path: Path, now: Captures) -> Path:
        if self._then((), now) == now:
            return path
        flat = self._detector(self._then((), now), with_flat=True).flat
        assert flat.axis is not None
        return self._write(Spectra(np.asarray(flat.values)[None], flat.axis), "flat")

    def _library(self, path: Path, now: Captures) -> dict[str, Any]:
        """A library is either raw or wholly corrected, so its flat field is applied too."""
        assert self._config.library is not None
        (place, options), seconds = split_options(path), self._config.library.exposure_s
        detector, folder = self._detector(self._then((), now), with_flat=True), self._new_folder()
        for file in files_named(place):
            frames = self._read(with_options(file, options))
            written = folder / f"{plain_name(file).stem}.npz"
            save_frames(written, self._without(detector, frames, seconds))
        return {"spectra": folder if is_collection(place) else written, "corrected": True}

    def _then(self, under: Captures, now: Captures) -> Captures:
        """The captures to clear a file of: its own, and any that fill a place that was empty."""
        kinds, table = {each.kind for each in under}, self._config.detector
        later = (c for c in now if c.kind not in kinds and getattr(table, c.kind) is None)
        chosen: set[Capture] = {*under, *later}
        return now if chosen == set(now) else tuple(chosen)

    def _cleared(
        self,
        path: Path,
        under: Captures,
        now: Captures,
        exposure_s: float | None = None,
        dark_only: bool = False,
    ) -> Path:
        if (then := self._then(under, now)) == now or (frames := self._read(path)).corrected:
            return path
        detector = self._detector(then, dark_only=dark_only)
        return self._write(self._without(detector, frames, exposure_s), plain_name(path).stem)

    def _detector(
        self, captures: Captures, dark_only: bool = False, with_flat: bool = False
    ) -> Detector:
        unused = ["background"] * dark_only + ["flat"] * (not with_flat)
        table = self._table(captures).model_copy(update=dict.fromkeys(unused))
        return assemble_detector(table, self._setup.exposure_s or 1.0, self._peers)

    def _without(self, detector: Detector, frames: Spectra, exposure_s: float | None) -> Spectra:
        seconds = np.full(len(frames), exposure_s or self._setup.exposure_s or 1.0)
        if exposure_s is None and frames.exposure_s is not None:
            seconds = frames.exposure_s
        correction = Correction(detector, detector.true_axis(frames.axis))
        return replace(frames, counts=correction.signal_of(frames, seconds)[0], corrected=True)

    def _read(self, path: Path) -> Spectra:
        return read_frames(path, self._config.detector)

    def _write(self, frames: Spectra, stem: str) -> Path:
        path = self._new_folder() / f"{stem}.npz"
        save_frames(path, frames)
        return path

    def _new_folder(self) -> Path:
        self._written += 1
        folder = self._scratch / f"cleared{self._written}"
        folder.mkdir()
        return folder
