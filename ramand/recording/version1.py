"""What can be told of damage to a recording of version 1, which has no checksums."""

import io
import json
import re
import zipfile
from collections.abc import Callable

import numpy as np

from ramand.protocol.feed import DTYPES, MAX_SEQ
from ramand.recording.layout import Row, unpack_arrays

_PLACES = dict.fromkeys(("time", "x", "y"), ("<f", 1))
_FRAME_ARRAYS = _PLACES | {"exposure_s": ("<f", 1)}
_RESULT_ARRAYS = _PLACES | {
    **dict.fromkeys(("concentration", "stderr", "detection_limit"), ("<f", 2)),
    **dict.fromkeys(("ratio", "ratio_stderr"), ("<f", 2)),
    **dict.fromkeys(("chi2", "durbin_watson"), ("<f", 1)),
    "flags": ("<u", 1),
    "detected": ("|b", 2),
}
_SELDOM_ZERO = ("time", "exposure_s", "stderr", "detection_limit", "chi2", "durbin_watson")
_SECTOR_BYTES = 4096
# A page begins with 4 bytes that are not data, and the numbers beside a sector may end in zeros.
_SLACK_BYTES = 16
_LONG_ZEROS = bytes(_SECTOR_BYTES - 4)
_NOT_ZERO = re.compile(rb"[^\0]|\Z")


def is_plausible(table: str, row: Row) -> bool:
    """Whether a row has the form that its writer gave every row."""
    try:
        return _CHECKS[table](*row)
    except Exception:  # msgpack, NumPy and zipfile each fail on garbage in many ways
        return False


def has_wiped_sector(table: str, row: Row) -> bool:
    """Of a row of `frames` or `results`. It is a suspicion, since zeros can be measured too."""
    arrays = unpack_arrays(row[3])
    if table == "frames":
        is_wiped = looks_wiped(row[5], len(row[5]) // row[1])
    else:
        is_wiped = bool((arrays["detected"] & (arrays["concentration"] == 0)).any())
        is_wiped = is_wiped and _LONG_ZEROS in arrays["concentration"].tobytes()
    return is_wiped or any(looks_wiped(arrays[k].tobytes()) for k in _SELDOM_ZERO if k in arrays)


def looks_wiped(data: bytes, frame_bytes: int | None = None) -> bool:
    """Whether it has zeros that are whole sectors long. Blank frames are not counted."""
    end = 0
    while (start := data.find(_LONG_ZEROS, end)) >= 0:
        end = next(_NOT_ZERO.finditer(data, start)).start()
        is_blank = frame_bytes and max(-start % frame_bytes, end % frame_bytes) <= _SLACK_BYTES
        if _is_multiple(end - start, _SECTOR_BYTES) and not is_blank:
            return True
    return False


def _is_multiple(size: int, unit: int) -> bool:
    return min(size % unit, -size % unit) <= _SLACK_BYTES


def _are_arrays(first: int, count: int, packed: bytes, wanted: dict[str, tuple[str, int]]) -> bool:
    arrays = unpack_arrays(packed)
    return (
        0 <= first <= MAX_SEQ
        and count > 0
        and all(len(each) == count for each in arrays.values())
        and all(
            (arrays[key].dtype.str[:2], arrays[key].ndim) == form for key, form in wanted.items()
        )
    )


def _frames(first: int, count: int, _: int | None, packed: bytes, dtype: str, data: bytes) -> bool:
    counts = np.frombuffer(data, DTYPES[dtype]).reshape(count, -1)
    return counts.size > 0 and _are_arrays(first, count, packed, _FRAME_ARRAYS)


def _results(first: int, count: int, _: str, packed: bytes) -> bool:
    arrays = unpack_arrays(packed)
    is_even = arrays["detected"].shape == arrays["concentration"].shape
    return is_even and _are_arrays(first, count, packed, _RESULT_ARRAYS)


def _axis(_: int, data: bytes) -> bool:
    axis = np.frombuffer(data, "<f8")
    return len(axis) > 0 and bool(np.isfinite(axis).all()) and _LONG_ZEROS[:512] not in data


def _model(_: str, text: str, __: bytes) -> bool:
    labels = json.loads(text)
    texts = [*labels["names"], *labels["units"], *labels["ratio_names"]]
    return len(labels["names"]) == len(labels["units"]) and all(type(t) is str for t in texts)


def is_whole_archive(data: bytes) -> bool:
    try:
        return zipfile.ZipFile(io.BytesIO(data)).testzip() is None
    except Exception:  # as above
        return False


_CHECKS: dict[str, Callable[..., bool]] = {
    "scan": lambda key, text: isinstance(json.loads(text), _SCAN_TYPES.get(key, object)),
    "axes": _axis,
    "frames": _frames,
    "models": _model,
    "results": _results,
    "messages": lambda _, topic, text: topic.isalpha() and isinstance(json.loads(text), dict),
}
_SCAN_TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("scan", "state"), str),
    **dict.fromkeys(("run", "next_seq", "stored"), int),
    "geometry": (dict, type(None)),
    "frames": (int, type(None)),
    "saturation": (int, float, type(None)),
    "account": dict,
    "recording": (str, type(None)),
}
