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

from ramand.arrays import Floats
from ramand.atomic import replacing
from ramand.errors import InputError, concerning
from ramand.spectra.axis import is_monotonic

FORMAT = "ramand instrument calibration"
VERSION = 1
SUFFIX = ".cal"

# What each kind must hold: its arrays, and its figures.
_REQUIRED: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "dark": (("bias_counts", "dark_counts_per_s"), ()),
    "gain": ((), ("gain_e_per_count", "read_noise_e")),
    "flat": (("response",), ()),
    "axis": (("shift_cm1",), ()),
}
_REMEDY = "Give a file written by `ramand calibrate`: copy it again, or calibrate again."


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
        "format": FORMAT,
        "version": VERSION,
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
            _check_heading(document, kind)
            return _contents(document, kind)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the calibration lacks {error}. {_REMEDY}") from None
        except (AttributeError, OverflowError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"not a readable calibration ({error}). {_REMEDY}") from None


def _check_heading(document: Any, kind: str) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"this is not an instrument calibration. {_REMEDY}")
    _require(type(document["version"]) is int and document["version"] >= 1, "version")
    if document["version"] > VERSION:
        raise InputError(
            f"the calibration is of version {document['version']}, and this ramand reads up to "
            f"{VERSION}. Upgrade ramand, or calibrate again with this one."
        )
    if document["kind"] != kind:
        raise InputError(
            f"this calibration is of the kind {document['kind']!r}, not {kind!r}. "
            f"Give a file from `ramand calibrate {kind}`."
        )


def _contents(document: dict[str, Any], kind: str) -> StoredCalibration:
    file_axis = np.array(document["file_axis"], np.float64)
    _require(file_axis.ndim == 1 and len(file_axis) >= 2 and is_monotonic(file_axis), "file_axis")
    array_names, figure_names = _REQUIRED[kind]
    arrays = {name: np.array(document["arrays"][name], np.float64) for name in array_names}
    for name, values in arrays.items():
        _require(values.shape == file_axis.shape and bool(np.isfinite(values).any()), name)
        _require(name != "shift_cm1" or is_monotonic(values), name)
        _require(name != "response" or not (values <= 0).any(), name)
    figures = {name: Figure(float(document["figures"][name]["value"])) for name in figure_names}
    for name, (value, _) in figures.items():
        _require(0 < value < math.inf or (name == "read_noise_e" and value == 0), name)
    return StoredCalibration(kind, str(document.get("description", "")), file_axis, figures, arrays)


def _require(sound: bool, key: str) -> None:
    if not sound:
        raise InputError(f"the calibration's `{key}` is damaged. {_REMEDY}")
