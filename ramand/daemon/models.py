"""Which model is in force: the config's, with the operator's captures upon it."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import structlog

from ramand.base.atomic import replacing
from ramand.base.errors import InputError, concerning
from ramand.daemon.captures.checks import vetted
from ramand.daemon.captures.journal import Capture, Captures, Journal, Kind, digest_of, in_force
from ramand.daemon.captures.overrides import Overriding, fingerprint, save_frames
from ramand.pipeline.assembly import assemble
from ramand.pipeline.config.bundle import bundle
from ramand.pipeline.core import Pipeline
from ramand.pipeline.model import Model
from ramand.protocol.wire import Body
from ramand.spectra import Spectra

log = structlog.get_logger(__name__)

_MOST_UNDONE = 32

Approve = Callable[[Model], None]
"""Raises if a model must not be put in force."""


class ModelManager:
    """Its changes take a while, and come one at a time. One that fails changes nothing."""

    def __init__(self, configured: Model) -> None:
        self.model = self._configured = configured
        self.captures: Captures = ()
        self.trouble: str | None = None
        """Why a capture that should be in force is not, until the next change."""
        self._journal = Journal(configured.source)
        # Lets a capture in force be put back, if someone clears its folder.
        self._contents: dict[Path, bytes] = {}
        try:
            listed = self._journal.read()
            kept, self.trouble = self._whole(self._still_wanted(listed, configured))
            self.model, self.captures = _with_captures(configured, in_force(kept)), kept
            self._remember_contents()
            if self.trouble is None and kept != listed:
                self._journal.write(kept)
        except InputError as error:
            self.trouble = f"the captures could not be restored: {error}"

    def reload(self, approve: Approve) -> None:
        configured = Model.load(self._configured.source, self._configured.complete)
        self._change(configured, self._still_wanted(self.captures, configured), approve)

    def capture(
        self, kind: Kind, component: str, frames: Spectra, force: bool, approve: Approve
    ) -> Body:
        frames, unlike = vetted(kind, frames, self.model.setup, force)
        below = {"dark": (), "background": ("dark",), "learn": ("dark", "background")}[kind]
        with self._configured.unpacked() as (config, _):
            replaces = fingerprint(config, kind, component)
        path = self._save(kind, frames)
        try:
            capture = Capture(
                kind=kind,
                component=component,
                file=path,
                digest=digest_of(path.read_bytes()),
                replaces=replaces,
                under=tuple(each for each in in_force(self.captures) if each.kind in below),
            )
            every = (*self.captures, capture)
            older = (each for each in every[:-_MOST_UNDONE] if each in in_force(every))
            self._change(self._configured, (*older, *every[-_MOST_UNDONE:]), approve)
        except InputError:
            path.unlink(missing_ok=True)
            raise
        note = f"{unlike}, and left out." if unlike.frames.any() else None
        return {"file": str(path), "left_out": np.flatnonzero(unlike.frames).tolist(), "note": note}

    def undo(self, approve: Approve) -> Capture:
        if not self.captures:
            raise InputError("there is no capture to undo.")
        *earlier, undone = self.captures
        self._change(self._configured, tuple(earlier), approve)
        return undone

    def _change(self, configured: Model, captures: Captures, approve: Approve) -> None:
        captures, trouble = self._whole(captures)
        model = _with_captures(configured, in_force(captures))
        approve(model)
        if captures != self.captures or self.trouble is not None:
            self._journal.write(captures)
        self.model, self._configured = model, configured
        self.captures, self.trouble = captures, trouble
        self._remember_contents()

    def _still_wanted(self, captures: Captures, configured: Model) -> Captures:
        """A capture stays until the config changes what it stands in for."""
        now = {each.slot: fingerprint(configured.config, *each.slot) for each in in_force(captures)}
        for each in in_force(captures):
            if each.replaces != now[each.slot]:
                log.warning(
                    "the config has replaced a capture", kind=each.kind, file=str(each.file)
                )
        return tuple(each for each in captures if each.replaces == now[each.slot])

    def _whole(self, captures: Captures) -> tuple[Captures, str | None]:
        """Those whose files are as they were written, and what to say if one in force is not."""
        whole = tuple(c for c in captures if all(map(self._is_whole, c.with_those_under())))
        lost = ", ".join(str(each.file) for each in in_force(captures) if each not in whole)
        trouble = f"a capture is missing or damaged, and no longer in force: {lost}. Take it again."
        return whole, trouble if lost else None

    def _is_whole(self, capture: Capture) -> bool:
        with suppress(OSError):
            if digest_of(capture.file.read_bytes()) == capture.digest:
                return True
        with suppress(OSError, KeyError):
            content = self._contents[capture.file]
            capture.file.parent.mkdir(parents=True, exist_ok=True)
            capture.file.write_bytes(content)
            return True
        return False

    def _remember_contents(self) -> None:
        files = {each.file for top in in_force(self.captures) for each in top.with_those_under()}
        with suppress(OSError):
            self._contents = {file: file.read_bytes() for file in files}

    def _save(self, kind: Kind, frames: Spectra) -> Path:
        record = self._configured.config.record
        folder = self._journal.folder() if record is None else record.directory / "captures"
        with concerning(folder):
            folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{kind}-{secrets.token_hex(2)}.npz"
        with replacing(path) as partial:
            save_frames(partial, frames)
        return path


def _with_captures(model: Model, captures: Captures) -> Model:
    if not captures:
        return model
    with model.unpacked() as (config, scratch), concerning(model.source):
        config = Overriding(config, model.setup, scratch).with_captures(captures)
        setup = assemble(config)
        return replace(model, pipeline=Pipeline(setup), bundle=bundle(config), setup=setup)
