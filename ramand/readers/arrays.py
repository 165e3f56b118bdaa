"""A bare table of numbers, whose first row or column may be the axis."""

from ramand.base.arrays import Counts
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.spectra.axis import as_axis, is_monotonic
from ramand.spectra.types import SpectraFile, in_blocks


def beside_its_axis(table: Counts, options: Options) -> SpectraFile | None:
    if table.ndim != 2 or min(table.shape) < 2:
        return None
    ways = {"rows": table, "columns": table.T}
    # A short run of counts can rise or fall steadily by chance; a long one cannot.
    likely = [
        name
        for name, way in ways.items()
        if name == options.layout
        or (options.layout is None and len(way[0]) > 16 and is_monotonic(way[0].astype(float)))
    ]
    if len(likely) > 1:
        raise InputError(
            "either the first row or the first column could be the axis. "
            "Add #layout=rows or #layout=columns to the path."
        )
    if not likely:
        return None
    way, remark = ways[likely[0]], f"the first {likely[0][:-1]} is the axis"
    return SpectraFile(
        len(way) - 1,
        as_axis(way[0]),
        in_blocks(way[1:]),
        axis_unit="",
        format="NumPy array",
        remarks=(remark,),
    )
