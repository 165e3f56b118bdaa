"""The feed formats, by their names in the config."""

from collections.abc import Iterable
from typing import Protocol

from ramand.pipeline.config.schema import FeedTable
from ramand.protocol.feed import Decoded, decode
from ramand.protocol.foreign.adzmq import AdzmqDecoder
from ramand.protocol.foreign.bluesky import BlueskyDecoder
from ramand.protocol.foreign.frames import Keys
from ramand.protocol.wire import Parts


class Decoder(Protocol):
    def decode(self, parts: Parts, time: float) -> Iterable[Decoded]:
        """What a message that came at this Unix time says. It may raise `MalformedError`."""

    def expire(self, time: float) -> Iterable[Decoded]:
        """What silence until this time says."""


class _Native:
    def decode(self, parts: Parts, time: float) -> Iterable[Decoded]:
        message = decode(parts)
        return () if message is None else (message,)

    def expire(self, time: float) -> Iterable[Decoded]:
        return ()


def make_decoder(feed: FeedTable) -> Decoder:
    keys = Keys(feed.exposure_key, feed.x_key, feed.y_key)
    if feed.format == "adzmq":
        return AdzmqDecoder(keys, feed.scan_timeout_s + 2 * (feed.exposure_s or 0))
    return BlueskyDecoder(keys, feed.spectrum_key or "") if feed.format == "bluesky" else _Native()
