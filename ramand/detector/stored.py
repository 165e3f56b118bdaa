"""An instrument calibration on disk, as JSON. docs/calibrating.md is the specification.

Every later release must open what this one writes. A change in what a key means, or a new key
that a reader may not ignore, needs a new version, and the old ones stay readable.
"""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.atomic import replacing
from ramand.base.errors import InputError, concerning
from ramand.base.formats import StoredFormat
from ramand.spectra.axis import is_monotonic

FORMAT = StoredFormat(
    "ramand instrument calibration", 1, "an instrument calibration", "calibration", "calibrate"
)
SUFFIX = ".cal"

# What each kind must hold: its arrays, and its figures.
_REQUIRED: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "dark": (("bias_counts", "dark_counts_per_s"), ()),
    "gain": ((), ("gain_e_per_count", "read_noise_e")),
    "flat": (("response",), ()),
    "axis": (("shift_cm1",), ()),
}


class Figure(NamedTuple):
    value: float
    stderr: float | None = None


@dataclass(frozen=True, eq=False)
class StoredCalibration:
    kind: str
    """The subcommand of `ramand calibrate` that makes it."""
    description: str
    file_axis: Floats
    """(pixels,) the axis that the frames' file carried, right or wrong."""
    figures: dict[str, Figure]
    arrays: dict[str, Floats] = field(default_factory=dict)
    """Each (pixels,), in the order of `file_axis`; NaN at a pixel that is not to be used."""


def is_stored(source: float | Path | None) -> bool:
    """Whether a path, or the value of a [detector] key, names a calibration."""
    return isinstance(source, Path) and source.suffix.lower() == SUFFIX


def save_calibration(stored: StoredCalibration, path: Path) -> None:
    def listed(values: Floats) -> list[float | None]:
        return [value if math.isfinite(value) else None for value in values.tolist()]

    document = {
        **FORMAT.heading,
        "kind": stored.kind,
        "description": stored.description,
        "figures": {name: figure._asdict() for name, figure in stored.figures.items()},
        "file_axis": listed(stored.file_axis),
        "arrays": {name: listed(values) for name, values in stored.arrays.items()},
    }
    with replacing(path) as partial:
        partial.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", "utf-8")


def load_calibration(path: Path, kind: str) -> StoredCalibration:
    """Raises InputError if the file is damaged, of another kind, or of a later version."""
    with concerning(path):
        try:
            document = json.loads(path.read_bytes())
            _check_kind(FORMAT.check(document), kind)
            return _contents(document, kind)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the calibration lacks {error}. {FORMAT.remedy}") from None
        except (AttributeError, OverflowError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"not a readable calibration ({error}). {FORMAT.remedy}") from None


def _check_kind(document: dict[str, Any], kind: str) -> None:
    if document["kind"] != kind:
        raise InputError(
            f"this calibration is of the kind {document['kind']!r}, not {kind!r}. "
            f"Give a file from `ramand calibrate {kind}`."
        )


def _contents(document: dict[str, Any], kind: str) -> StoredCalibration:
    file_axis = np.array(document["file_axis"], np.float64)
    FORMAT.require(
        file_axis.ndim == 1 and len(file_axis) >= 2 and is_monotonic(file_axis), "file_axis"
    )
    array_names, figure_names = _REQUIRED[kind]
    arrays = {name: np.array(document["arrays"][name], np.float64) for name in array_names}
    for name, values in arrays.items():
        FORMAT.require(values.shape == file_axis.shape and bool(np.isfinite(values).any()), name)
        FORMAT.require(name != "shift_cm1" or is_monotonic(values), name)
        FORMAT.require(name != "response" or not (values <= 0).any(), name)
    figures = {name: Figure(float(document["figures"][name]["value"])) for name in figure_names}
    for name, (value, _) in figures.items():
        FORMAT.require(0 < value < math.inf or (name == "read_noise_e" and value == 0), name)
    return StoredCalibration(kind, str(document.get("description", "")), file_axis, figures, arrays)
