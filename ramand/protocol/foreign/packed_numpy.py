"""msgpack_numpy's encoding of numbers. Its own decoder would unpickle object arrays."""

import re
from typing import Any

import numpy as np

_NUMBER_TYPE = re.compile(r"[<>|=]?([uif][1248]|b1)")


def plain(value: Any) -> Any:
    """An array or a Python number in place of its encoding; None if it is of anything else."""
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is not dict or b"nd" not in value:
        return value
    kind = value.get(b"type")
    if type(kind) is not str or not _NUMBER_TYPE.fullmatch(kind):
        return None
    try:
        array = np.frombuffer(value[b"data"], kind)
        return array.reshape(value[b"shape"]) if value[b"nd"] else array.item()
    except (ValueError, OverflowError):
        return None
