"""The feed formats, by their names in the config."""

from ramand.pipeline.config.schema import FeedTable
from ramand.protocol.feed import Decoded, Decoder, decode
from ramand.protocol.foreign.adzmq import AdzmqDecoder
from ramand.protocol.foreign.bluesky import BlueskyDecoder
from ramand.protocol.foreign.frames import Keys
from ramand.protocol.wire import Parts


class NativeDecoder(Decoder):
    can_restart = True

    def decode(self, parts: Parts, time: float) -> list[Decoded] | None:
        message = decode(parts)
        return None if message is None else [message]


def make_decoder(feed: FeedTable) -> Decoder:
    keys = Keys(feed.exposure_key, feed.x_key, feed.y_key, feed.z_key)
    if feed.format == "adzmq":
        return AdzmqDecoder(keys)
    if feed.format == "bluesky":
        return BlueskyDecoder(keys, feed.spectrum_key or "")
    return NativeDecoder()
