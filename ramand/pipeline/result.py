"""What the pipeline returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.extras import require_extra
from ramand.base.outputs import Output, Readings, declared_outputs

if TYPE_CHECKING:
    import pandas
    import xarray

MANY_COMPONENTS = 32
STATISTICS = {"flags": "<u4", "chi2": "<f8", "durbin_watson": "<f8", "misfit": "<f8"}
"""The fields with one value a frame, and their dtypes."""


class Family(NamedTuple):
    """The fields of a result, and keys of a message, that hold some outputs' `Readings`.

    Where there is none for `detected`, an output is detected if it has a value.
    """

    value: str
    stderr: str
    detected: str | None = None
    limit: str | None = None


COMPONENTS = Family("concentration", "stderr", "detected", "detection_limit")
RATIOS = Family("ratio", "ratio_stderr")
OTHERS = Family("value", "value_stderr", "value_detected")


def family_of(output: Output) -> Family:
    return {"component": COMPONENTS, "band": COMPONENTS, "ratio": RATIOS}.get(output.kind, OTHERS)


def labels_of(outputs: Sequence[Output]) -> dict[str, Any]:
    """The fields of a result that say what its columns are."""
    components = [each for each in outputs if family_of(each) is COMPONENTS]
    ratios = [each for each in outputs if family_of(each) is RATIOS]
    return {
        "names": tuple(each.name for each in components),
        "units": tuple(each.unit for each in components),
        "ratio_names": tuple(each.name for each in ratios),
        "outputs": (*components, *ratios, *(each for each in outputs if family_of(each) is OTHERS)),
    }


@dataclass(frozen=True, eq=False)
class Result:
    """What the pipeline found in n spectra, for k components."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    concentration: Floats
    """(n, k) in each component's unit; NaN where a frame held no data."""
    stderr: Floats
    """(n, k) standard error of the concentration."""
    flags: Flags
    """(n,) bits of `Flag`; 0 is clean."""
    chi2: Floats
    """(n,) reduced chi-square; near 1 for a fit as good as the noise allows."""
    durbin_watson: Floats
    """(n,) near 2 for a residual without structure, lower for one with."""
    detected: Mask
    """(n, k) whether a component is there, at the configured false-alarm rate."""
    detection_limit: Floats
    """(n, k) the concentration that would be detected 95 times in 100."""
    ratio_names: tuple[str, ...]
    ratio: Floats
    """(n, r) NaN where the denominator is not detected."""
    ratio_stderr: Floats
    misfit: Floats = field(default_factory=lambda: np.empty(0))
    """(n,) the share of the signal above the baseline that is left unexplained, beyond noise."""
    outputs: tuple[Output, ...] = ()
    """The declarations of the components, of the ratios, and of any m other outputs, in turn."""
    value: Floats | None = None
    """(n, m) of the other outputs, if there are any."""
    value_stderr: Floats | None = None
    value_detected: Mask | None = None
    ratio_covariance: Floats | None = None
    """(n, r) of each ratio's numerator and denominator, if it is known."""

    def __post_init__(self) -> None:
        if len(self.misfit) != len(self.flags):  # not known, as in a recording of version 1
            object.__setattr__(self, "misfit", np.full(len(self.flags), np.nan))
        if not self.outputs:
            outputs = declared_outputs(zip(self.names, self.units, strict=True), self.ratio_names)
            object.__setattr__(self, "outputs", outputs)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row a spectrum, with the columns of a CSV export but for `seq`, `x` and `y`."""
        require_extra("notebook", "pandas")
        import pandas

        from ramand.pipeline.columns import table_columns

        readings = readings_of(self, range(len(self.outputs)))
        return pandas.DataFrame(table_columns(self.outputs, readings, vars(self)))

    def to_xarray(self) -> "xarray.Dataset":
        """Every field, over the dimensions `spectrum`, `component` and `ratio_name`."""
        require_extra("notebook", "xarray")
        import xarray

        fields: dict[str, Any] = {key: ("spectrum", getattr(self, key)) for key in STATISTICS}
        labels: dict[str, Any] = {"unit": ("component", list(self.units))}
        for (family, places), across in zip(
            families(self), ("component", "ratio_name", "output"), strict=False
        ):
            labels[across] = [self.outputs[k].name for k in places]
            fields |= {key: (("spectrum", across), getattr(self, key)) for key in family if key}
        return xarray.Dataset(fields, labels)


def families(result: Result) -> Iterator[tuple[Family, range]]:
    """Each that the result has, with its places in `outputs`."""
    ratios = range(len(result.names), len(result.names) + len(result.ratio_names))
    yield COMPONENTS, range(ratios.start)
    yield RATIOS, ratios
    if others := range(ratios.stop, len(result.outputs)):
        yield OTHERS, others


def readings_of(result: Result, places: Sequence[int]) -> Readings:
    """Of the outputs at some places. A place of -1 stands for one that the result lacks."""
    wanted, shape = np.array(places, np.int64), (len(result.flags), len(places))
    value, stderr, limit = np.full((3, *shape), np.nan)
    readings = Readings(value, stderr, np.zeros(shape, np.bool_), limit)
    for family, own in families(result):
        is_own = (wanted >= own.start) & (wanted < own.stop)
        for key, columns in zip(family, readings, strict=True):
            if key is not None:
                columns[:, is_own] = getattr(result, key)[:, wanted[is_own] - own.start]
        if family.detected is None:
            readings.detected[:, is_own] = np.isfinite(value[:, is_own])
    return readings


def result_of(labels: dict[str, Any], readings: Readings, statistics: dict[str, Any]) -> Result:
    """From what `labels_of` gave, and the readings of those outputs."""
    arrays: dict[str, Any] = {}
    for family in COMPONENTS, RATIOS, OTHERS:
        own = [k for k, each in enumerate(labels["outputs"]) if family_of(each) is family]
        if own or family is not OTHERS:
            arrays |= {key: each[:, own] for key, each in zip(family, readings, strict=True) if key}
    return Result(**labels, **arrays, **statistics)


def series_of(result: Result, place: int) -> tuple[Floats, Floats]:
    """One output's values and standard errors."""
    family, own = next(each for each in families(result) if place in each[1])
    value, stderr = (getattr(result, key)[:, place - own.start] for key in family[:2] if key)
    return value, stderr


def worth_listing(result: Result) -> Sequence[int]:
    """The components to report: all of a few, and of many those not zero throughout."""
    if len(result.names) <= MANY_COMPONENTS:
        return range(len(result.names))
    listed: list[int] = np.flatnonzero((abs(result.concentration) > 0).any(axis=0)).tolist()
    return listed


def most_frames(components: int) -> int:
    """So many at once keep the results of a large library within some tens of megabytes."""
    return max((1 << 20) // max(components, 1), 1)
