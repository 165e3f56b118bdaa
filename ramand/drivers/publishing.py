"""The one loop that turns any driver's acquisitions into a feed."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError, concerning
from ramand.base.text import printable
from ramand.drivers.interface import Acquisition
from ramand.drivers.sender import Sender
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import MAX_NAME_CHARACTERS, Start
from ramand.spectra import Spectra
from ramand.spectra.axis import as_axis
from ramand.spectra.linearity import linearity_in

Item = TypeVar("Item")


def publish(
    acquisitions: Iterable[Acquisition],
    sender: Sender,
    rate_hz: float,
    tell: Callable[[str], None],
) -> None:
    """Send each scan once somebody listens. However this ends, the driver has cleaned up."""
    with _finishing(acquisitions) as scans:
        for index, acquisition in enumerate(scans):
            if not isinstance(acquisition, Acquisition):
                raise _wrong_type(acquisition, "Acquisition")
            with _finishing(acquisition.spectra) as parts:
                if index == 0 or not sender.has_subscriber():
                    tell(f"Waiting for a subscriber on {sender.endpoint}")
                    sender.wait_for_subscriber()
                _send(acquisition, parts, sender, rate_hz)


@contextmanager
def _finishing(items: Iterable[Item]) -> Iterator[Iterator[Item]]:
    """A generator's `finally` may switch a laser off, so it cannot wait for garbage collection."""
    iterator = iter(items)
    try:
        yield iterator
    finally:
        if isinstance(iterator, Generator):
            iterator.close()


def _send(
    acquisition: Acquisition, parts: Iterator[Spectra | int], sender: Sender, rate_hz: float
) -> None:
    frames, saturation = acquisition.frames, acquisition.saturation
    start = Start(
        printable(acquisition.name)[:MAX_NAME_CHARACTERS],
        geometry=acquisition.geometry,
        frames=None if frames is None else int(frames),
        saturation=None if saturation is None else float(saturation),
        linearity=linearity_in(vars(acquisition)),
    )
    blocks = _blocks(start, parts)
    # The axis comes with the first spectra.
    if first := list(islice(blocks, 1)):
        sender.send_scan(start._replace(axis=first[0].axis), chain(first, blocks), rate_hz)
    elif frames is not None:
        sender.send_scan(start, [], rate_hz)


def _blocks(start: Start, parts: Iterator[Spectra | int]) -> Iterator[Block]:
    scan, first = Scan(start, run=0), 0
    axis: Floats | None = None
    for part in parts:
        if isinstance(part, int | np.integer) and part >= 0:
            first += int(part)
            continue
        if not isinstance(part, Spectra):
            raise _wrong_type(part, "Spectra")
        counts = np.asarray(part.counts)
        with concerning(f"the driver's scan {start.scan}"):
            if counts.ndim != 2 or counts.shape[1:] != np.shape(part.axis):
                raise InputError(
                    f"counts of shape {counts.shape} came with an axis of shape "
                    f"{np.shape(part.axis)}. Give (n, pixels) and (pixels,)."
                )
            # The sender announces each new axis object, so an equal one must not replace it.
            if np.array_equal(part.axis, np.arange(counts.shape[1])):
                axis = None
            elif axis is None or not np.array_equal(part.axis, axis):
                axis = as_axis(part.axis)
            keys = "exposure_s", "x", "y", "z", "time"
            columns: dict[str, Any] = {key: _column(part, key) for key in keys}
        if len(counts):
            yield from Block.runs_of(
                scan, axis, first, replace(part, counts=counts, names=None, **columns)
            )
            first += len(counts)


def _column(spectra: Spectra, key: str) -> Floats | None:
    if (values := getattr(spectra, key)) is None:
        return None
    try:
        return np.broadcast_to(np.asarray(values, np.float64), len(spectra))
    except (TypeError, ValueError):
        raise InputError(f"{key} does not fit. Give one number for each spectrum.") from None


def _wrong_type(value: object, wanted: str) -> InputError:
    return InputError(
        f"the driver yielded {type(value).__name__} where ramand.{wanted} belongs. "
        "See docs/instruments.md for an example."
    )
