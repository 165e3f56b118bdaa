"""A regression on disk, which the manual calls a model: arrays and a JSON header in an .npz.
docs/training.md is the specification.

Every later release must open what this one writes. A change in what a key means, or a new key
that a reader may not ignore, needs a new version, and the old ones stay readable.
"""

import io
import json
import math
import os
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ramand.base.arrays import Floats
from ramand.base.atomic import replacing
from ramand.base.errors import InputError, concerning
from ramand.base.formats import StoredFormat
from ramand.base.text import has_controls
from ramand.spectra.axis import descends, is_monotonic
from ramand.spectra.linearity import keys_of, linearity_in
from ramand.unmix.regression.features import Features
from ramand.unmix.regression.trained import Domain, Regression

FORMAT = StoredFormat("ramand calibration model", 1, "a calibration model", "model", "train")

_HEADER, _OTHERS = "header.json", "others/"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    KeyError,
    MemoryError,
    OverflowError,
    RuntimeError,
    TypeError,
    ValueError,
)


def save_regression(regression: Regression, path: str | os.PathLike[str]) -> None:
    with replacing(Path(path)) as partial:
        partial.write_bytes(_packed(regression))


def _packed(regression: Regression) -> bytes:
    features, domain = regression.features, regression.domain
    header = {
        **FORMAT.heading,
        "description": regression.description,
        "names": regression.names,
        "units": regression.units,
        "exposure_s": regression.exposure_s,
        "baseline_order": features.baseline_order,
        "unit_norm": features.unit_norm,
        "usual_residual": domain.usual_residual,
        "residual_limit": domain.residual_limit,
        "distance_limit": domain.distance_limit,
        "brightness_limit": domain.brightness_limit,
        **keys_of(regression.linearity),
    }
    arrays = {
        "detector_axis": regression.detector_axis,
        "axis": features.axis,
        "kernel": np.empty(0) if features.kernel is None else features.kernel,
        "centre": regression.centre,
        "coefficients": regression.coefficients,
        "intercept": regression.intercept,
        "rmse": regression.rmse,
        "shapes": regression.shapes,
        "directions": domain.directions,
        "spread": domain.spread,
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        # A bare ZipInfo has a fixed date, so the same regression is the same bytes.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=2))
        for key, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w") as stream:
                npy.write_array(stream, np.ascontiguousarray(values, "<f8"), allow_pickle=False)
        for number, other in enumerate(regression.others):
            archive.writestr(zipfile.ZipInfo(f"{_OTHERS}{number}.model"), _packed(other))
    return packed.getvalue()


def load_regression(path: str | os.PathLike[str]) -> Regression:
    """Raises InputError if the file is damaged, is not a regression, or is of a later version."""
    with concerning(path):
        try:
            with zipfile.ZipFile(path) as archive:
                first, others = _regression(_header(archive), archive), []
                for name in (each for each in archive.namelist() if each.startswith(_OTHERS)):
                    with zipfile.ZipFile(io.BytesIO(archive.read(name))) as inner:
                        others.append(_regression(_header(inner), inner))
                FORMAT.require(all(each.names == first.names for each in others), _OTHERS)
                return replace(first, others=tuple(others))
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"not a readable calibration model ({error}). {FORMAT.remedy}"
            ) from None


def _header(archive: zipfile.ZipFile) -> dict[str, Any]:
    header = json.loads(archive.read(_HEADER)) if _HEADER in archive.namelist() else None
    return FORMAT.check(header)


def _regression(header: dict[str, Any], archive: zipfile.ZipFile) -> Regression:
    names, units = _texts(header, "names"), _texts(header, "units")
    count = len(names)
    FORMAT.require(0 < count == len(set(names)) and all(names), "names")
    FORMAT.require(len(units) == count, "units")
    features = _features(header, archive)
    pixels = len(features.axis)
    spread, rmse = _array(archive, "spread", None), _array(archive, "rmse", count)
    FORMAT.require(bool((spread > 0).all()), "spread")
    FORMAT.require(bool((rmse >= 0).all()), "rmse")
    return Regression(
        names=names,
        units=units,
        exposure_s=_positive(header, "exposure_s"),
        detector_axis=_axis(archive, "detector_axis"),
        features=features,
        centre=_array(archive, "centre", pixels),
        coefficients=_array(archive, "coefficients", count, pixels),
        intercept=_array(archive, "intercept", count),
        rmse=rmse,
        shapes=_array(archive, "shapes", None, pixels),
        domain=Domain(
            directions=_array(archive, "directions", len(spread), pixels),
            spread=spread,
            usual_residual=_positive(header, "usual_residual"),
            residual_limit=_positive(header, "residual_limit"),
            distance_limit=_positive(header, "distance_limit"),
            brightness_limit=header.get("brightness_limit")
            and _positive(header, "brightness_limit"),
        ),
        description=str(header["description"]),
        linearity=linearity_in(header),
    )


def _features(header: dict[str, Any], archive: zipfile.ZipFile) -> Features:
    axis, kernel = _axis(archive, "axis"), _array(archive, "kernel", None)
    order, unit_norm = header["baseline_order"], header["unit_norm"]
    FORMAT.require(not descends(axis), "axis")
    FORMAT.require(
        not len(kernel) or (len(kernel) % 2 == 1 and len(kernel) // 2 < len(axis)), "kernel"
    )
    FORMAT.require(
        order is None or (type(order) is int and 0 <= order < len(axis)), "baseline_order"
    )
    FORMAT.require(isinstance(unit_norm, bool), "unit_norm")
    return Features(axis, order, kernel if len(kernel) else None, unit_norm)


def _array(archive: zipfile.ZipFile, key: str, *shape: int | None) -> Floats:
    with archive.open(f"{key}.npy") as stream:
        values = npy.read_array(stream, allow_pickle=False)
    FORMAT.require(values.dtype.kind == "f" and values.ndim == len(shape), key)
    FORMAT.require(
        all(want in (None, got) for want, got in zip(shape, values.shape, strict=True)), key
    )
    FORMAT.require(bool(np.isfinite(values).all()), key)
    return np.ascontiguousarray(values, np.float64)


def _axis(archive: zipfile.ZipFile, key: str) -> Floats:
    axis = _array(archive, key, None)
    FORMAT.require(len(axis) >= 2 and is_monotonic(axis), key)
    return axis


def _texts(header: dict[str, Any], key: str) -> tuple[str, ...]:
    texts = header[key]
    FORMAT.require(isinstance(texts, list), key)
    FORMAT.require(all(isinstance(text, str) and not has_controls(text) for text in texts), key)
    return tuple(texts)


def _positive(header: dict[str, Any], key: str) -> float:
    FORMAT.require(type(header[key]) in (int, float) and 0 < header[key] < math.inf, key)
    return float(header[key])
