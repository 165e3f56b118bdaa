"""JCAMP-DX."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np

from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.encoding import open_decoded
from ramand.readers.options import Options
from ramand.readers.text.headings import axis_unit
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.types import SpectraFile, in_blocks

# The library would take the E for a compressed digit.
_EXPONENT = re.compile(r"\d*\.\d+[Ee][-+]\d{1,2}(?!\d)")


@contextmanager
def open_jcamp(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "jcamp")
    import jcamp

    with open_decoded(path, options.encoding) as stream:
        lines = [_plain(line) for line in stream]
    # It reports a failed check by printing, and carries on.
    with reporting_damage("JCAMP-DX"), redirect_stdout(io.StringIO()) as printed:
        document = jcamp.read(lines)
    blocks = [
        block
        for block in document.get("children", [document])
        if "xydata" in block or "xypoints" in block
    ]
    if not blocks:
        raise InputError("it has no XYDATA or XYPOINTS. Export the spectrum, not its peaks.")
    for block in blocks:
        stated = block.get("npoints", len(block["x"]))
        if not len(block["x"]) == len(block["y"]) == stated:
            raise InputError(f"it has {len(block['y'])} values of {stated}. Export it again.")
        if not np.array_equal(block["x"], blocks[0]["x"]):
            raise InputError("each spectrum has its own axis. Export them one to a file.")
    if "Y-Check failed" in printed.getvalue():
        raise InputError("its values fail the format's own check. Export it again.")
    stated = str(blocks[0].get("xunits", ""))
    if not (unit := axis_unit(stated)) and stated and options.axis is None:
        raise InputError(f"its axis is in {stated}. If that is wrong, add #axis=cm-1 to the path.")
    yield SpectraFile(
        len(blocks),
        blocks[0]["x"],
        in_blocks(np.array([block["y"] for block in blocks])),
        names=tuple(str(block.get("title", "")) for block in blocks),
        axis_unit=unit,
        format="JCAMP-DX",
    )


def _plain(line: str) -> str:
    """Without comments or a DOS end-of-file byte, on which the library fails."""
    line = line.partition("$$")[0].replace("\x1a", "").strip()
    if line.startswith("##"):
        return line
    return _EXPONENT.sub(lambda match: np.format_float_positional(float(match[0]), trim="0"), line)
