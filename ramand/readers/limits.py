"""Limits beyond which a file is refused at once, before it has cost time and memory."""

from ramand.base.errors import InputError

MAX_LINE_BYTES = 4 << 20
MAX_EXPANSION = 200
_SMALL_BYTES = 16 << 20


def require_short_line(size: int) -> None:
    if size > MAX_LINE_BYTES:
        raise InputError(
            f"a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. Save the spectra "
            "one to a row, or as .npz."
        )


def require_modest_expansion(packed: int, unpacked: int) -> None:
    if unpacked > max(_SMALL_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"it unpacks to more than the limit of {MAX_EXPANSION} times its size, as no "
            "measurement does. If it is sound, save it without compression."
        )
