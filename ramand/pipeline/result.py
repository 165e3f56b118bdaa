"""What the pipeline returns."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ramand.base.arrays import Counts, Flags, Floats, Mask
from ramand.base.extras import require_extra

if TYPE_CHECKING:
    import pandas
    import xarray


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

    def __post_init__(self) -> None:
        if len(self.misfit) != len(self.flags):  # not known, as in a recording of version 1
            object.__setattr__(self, "misfit", np.full(len(self.flags), np.nan))

    def to_pandas(self) -> "pandas.DataFrame":
        """A row a spectrum, with the columns of a CSV export but for `seq`, `x` and `y`."""
        require_extra("notebook", "pandas")
        import pandas

        return pandas.DataFrame(table_columns(self))

    def to_xarray(self) -> "xarray.Dataset":
        """Every field, over the dimensions `spectrum`, `component` and `ratio_name`."""
        require_extra("notebook", "xarray")
        import xarray

        fields = {
            key: (
                ("spectrum", "ratio_name" if key.startswith("ratio") else "component")[: each.ndim],
                each,
            )
            for key, each in vars(self).items()
            if isinstance(each, np.ndarray)
        }
        labels = {"component": list(self.names), "ratio_name": list(self.ratio_names)}
        return xarray.Dataset(fields, {**labels, "unit": ("component", list(self.units))})


def table_columns(result: Result) -> dict[str, Counts]:
    columns: dict[str, Counts] = {}
    for names, values, errors in (
        (result.names, result.concentration, result.stderr),
        (result.ratio_names, result.ratio, result.ratio_stderr),
    ):
        for k, name in enumerate(names):
            columns[name], columns[f"{name}_stderr"] = values[:, k], errors[:, k]
    columns |= {"flags": result.flags, "chi2": result.chi2, "durbin_watson": result.durbin_watson}
    for k, name in enumerate(result.names):
        columns[f"{name}_detected"] = result.detected[:, k].astype(np.uint8)
        columns[f"{name}_limit"] = result.detection_limit[:, k]
    return columns | {spare_name("misfit", columns): result.misfit}


def spare_name(column: str, taken: Container[str]) -> str:
    """A component may have the name of a column that came later, and then keeps it."""
    while column in taken:
        column += "_"
    return column


def most_frames(components: int) -> int:
    """So many at once keep the results of a large library within some tens of megabytes."""
    return max((1 << 20) // max(components, 1), 1)
