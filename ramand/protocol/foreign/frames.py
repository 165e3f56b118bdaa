"""From an array and some named values to a frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ramand.base.arrays import Counts
from ramand.protocol.feed import BadFrame, Frame, Image, frame_of, on_the_wire
from ramand.protocol.wire import describe


@dataclass(frozen=True)
class Keys:
    """Which named values are the exposure and the position."""

    exposure: str | None = None
    x: str | None = None
    y: str | None = None
    z: str | None = None


def foreign_frame(
    scan: str, seq: int, time: float, counts: Counts, values: Mapping[str, Any], keys: Keys
) -> Frame | Image | BadFrame:
    counts = counts.squeeze()
    if counts.ndim not in (1, 2) or not counts.size or counts.dtype.kind not in "uif":
        cause = f"the array is {counts.dtype} of shape {counts.shape}, not a spectrum or an image"
        return BadFrame(scan, seq, time, cause)
    if keys.exposure is not None and keys.exposure not in values:
        known = ", ".join(map(describe, list(values)[:8])) or "nothing"
        return BadFrame(scan, seq, time, f"[feed] exposure_key is not among {known}")
    dtype, counts = on_the_wire(counts)
    named = {"exposure_s": keys.exposure, "x": keys.x, "y": keys.y, "z": keys.z}
    body = {field: None if key is None else values.get(key) for field, key in named.items()}
    body |= {"scan": scan, "seq": seq, "time": time, "dtype": dtype, "data": counts.tobytes()}
    return frame_of(body | {"rows": len(counts) if counts.ndim == 2 else 1})
