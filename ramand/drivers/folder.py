"""Following a folder into which other software saves spectra."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np

from ramand.base.errors import InputError, concerning
from ramand.drivers.arrivals import Arrivals
from ramand.drivers.interface import Acquisition, Acquisitions
from ramand.readers import open_spectra
from ramand.readers.options import settle
from ramand.readers.paths import is_collection, plain_name, split_options, with_options
from ramand.spectra import Spectra, SpectraFile
from ramand.spectra.geometry import geometry_of
from ramand.spectra.linearity import keys_of
from ramand.spectra.types import linearity_of

_POLL_S = 0.2

log = logging.getLogger(__name__)


def folder(
    path: Path,
    *,
    exposure_s: Annotated[float | None, "Exposure of the spectra.  [default: each file's]"] = None,
    settle_s: Annotated[float, "How long a file must stay unchanged to be complete."] = 2.0,
    existing: Annotated[bool, "Also read the files that are there already."] = False,
    scan: Annotated[str | None, "Join all files in one scan of this name."] = None,
) -> Acquisitions:
    """The files that other software saves in a folder.

    PATH may be a pattern, such as 'data/**/*.spc', and may end in options, as in
    'data#laser_nm=785'.
    """
    if exposure_s is not None and not 0 < exposure_s < math.inf:
        raise InputError(f"--exposure-s is {exposure_s:g}. Give a time above 0.")
    if not 0 <= settle_s < math.inf:
        raise InputError(f"--settle-s is {settle_s:g}. Give a time of 0 or more.")
    where, written = split_options(path)
    with concerning(where):
        settle({}, written)
        if not is_collection(where):
            raise InputError("it is not a folder. Create it; for one file, use `ramand replay`.")
        arrivals = Arrivals(where, settle_s, existing)
    log.info("Following %s.", where)
    paths = (with_options(each, written) for each in _follow(arrivals, where))
    if scan is not None:
        yield Acquisition(scan, _joined(paths, exposure_s))
        return
    for each in paths:
        with ExitStack() as stack:
            if acquisition := _as_scan(stack, each, exposure_s):
                yield acquisition


class _Clock:
    """The one clock of a scan: its files' own if the first has one, else the computer's."""

    def __init__(self) -> None:
        self._is_own: bool | None = None
        self._last = self._last_at = -math.inf
        self._said: set[str] = set()

    def timed(self, file: SpectraFile, path: Path) -> SpectraFile:
        """The sender gives the computer's time to frames that have none."""
        # One date alone has no series to settle its order, and may lack its seconds or its zone.
        own = None if file.is_dated_alone else file.time
        if own is not None and not np.isfinite(own).all():
            self._say(path, "some of its spectra have no time, so none of its times is used")
            own = None
        if self._is_own is None:
            self._is_own = own is not None
        if not self._is_own:
            if own is not None:
                self._say(path, "its times are not used, since the scan has the computer's clock")
            return replace(file, time=None)
        if own is None:
            self._say(path, "its time is counted on from the file before, by the computer's clock")
            return replace(
                file, time=np.full(file.count, self._last + time.monotonic() - self._last_at)
            )
        if own[0] < self._last:
            self._say(path, "its times begin before those of the file before end")
        self._last, self._last_at = own[-1], time.monotonic()
        return file

    def _say(self, path: Path, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            log.warning("%s: %s. This is said once a scan.", path, note)


def _follow(arrivals: Arrivals, where: Path) -> Iterator[Path]:
    was_there = True
    while True:
        try:
            yield from arrivals.take(time.monotonic())
            is_there = is_collection(where)
        except OSError:
            is_there = False
        if was_there and not is_there:
            log.warning("Cannot list %s. Waiting for it to come back.", where)
        was_there = is_there
        time.sleep(_POLL_S)


def _as_scan(stack: ExitStack, path: Path, exposure_s: float | None) -> Acquisition | None:
    with _or_reported(path):
        file = stack.enter_context(open_spectra(path))
        geometry = geometry_of(file)
        spectra = _read(_Clock().timed(file, path), path, exposure_s)
        name, stated = plain_name(path).stem, keys_of(linearity_of(file))
        return Acquisition(name, spectra, frames=file.count, geometry=geometry, **stated)
    return None


def _read(file: SpectraFile, path: Path, exposure_s: float | None) -> Iterator[Spectra]:
    with _or_reported(path):
        yield from file.blocks(exposure_s=exposure_s)


def _joined(paths: Iterator[Path], exposure_s: float | None) -> Iterator[Spectra]:
    clock = _Clock()
    for path in paths:
        with _or_reported(path), open_spectra(path) as file:
            if file.linearity is not None:
                log.warning(
                    "%s states %s, which --scan drops. Give [detector] the same.",
                    path,
                    file.linearity,
                )
            yield from clock.timed(file, path).blocks(exposure_s=exposure_s)


@contextmanager
def _or_reported(path: Path) -> Iterator[None]:
    """One bad file must not end a run that is left alone overnight, however its reader fails."""
    try:
        yield
    except InputError as error:
        log.warning("Skipped %s", error)
    except Exception as error:
        log.warning("Skipped %s: %r", path, error)
