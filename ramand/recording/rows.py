"""Results with the frames that they belong to."""

from dataclasses import dataclass

from ramand.arrays import Floats, Indices
from ramand.pipeline import Result


@dataclass(frozen=True, eq=False)
class Rows:
    seq: Indices
    x: Floats
    """NaN where a frame has no position; likewise `y`."""
    y: Floats
    result: Result

    def columns(self) -> dict[str, Floats | Indices]:
        result = self.result
        columns: dict[str, Floats | Indices] = {"seq": self.seq, "x": self.x, "y": self.y}
        for k, name in enumerate(result.names):
            columns[name] = result.concentration[:, k]
            columns[f"{name}_stderr"] = result.stderr[:, k]
        columns |= {
            "flags": result.flags.astype(int),
            "chi2": result.chi2,
            "durbin_watson": result.durbin_watson,
        }
        for k, name in enumerate(result.names):
            columns[f"{name}_detected"] = result.detected[:, k].astype(int)
            columns[f"{name}_limit"] = result.detection_limit[:, k]
        return columns
