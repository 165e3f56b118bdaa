"""Many `frame` messages as one `frames`, so that a busy feed is checked a column at a time."""

from operator import itemgetter

from ramand.protocol.feed import MAX_BURST_FRAMES, Burst, burst_of
from ramand.protocol.wire import VERSION, Body, Parts, unpack_map

_FEWEST = 8
_SHARED = itemgetter("v", "scan", "dtype", "exposure_s")
_OWN = itemgetter("seq", "time", "data")


def coalesced(messages: list[Parts]) -> Burst | None:
    """None unless all are sound, alike and consecutive. Then decode them singly, to learn why."""
    count = len(messages)
    if not _FEWEST <= count <= MAX_BURST_FRAMES:
        return None
    try:
        bodies = [unpack_map(body) for topic, body in messages if topic == b"frame"]
        seq, time, data = map(list, zip(*map(_OWN, bodies), strict=True))
        first = bodies[0]
        if not (
            first["v"] == VERSION
            and list(map(_SHARED, bodies)) == [_SHARED(first)] * count
            and seq == list(range(seq[0], seq[0] + count))
            and set(map(type, seq)) == {int}
            and len(set(map(len, data))) == 1
        ):
            return None
        keys = set().union(*bodies)
        columns = {key: [body.get(key) for body in bodies] for key in keys & {"x", "y", "z"}}
        if "rows" in keys or ("accumulations" in keys and not _share_accumulations(bodies)):
            return None
        burst = burst_of(first | columns | {"count": count, "time": time, "data": b"".join(data)})
    except (ValueError, KeyError, TypeError):
        return None
    return burst if isinstance(burst, Burst) else None


def _share_accumulations(bodies: list[Body]) -> bool:
    return len({repr(body.get("accumulations")) for body in bodies}) == 1
