"""Telling in which way spectra stand in a table."""

from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.settings import Settings
from ramand.readers.text.columns import in_columns, in_sections
from ramand.readers.text.end_to_end import end_to_end, period
from ramand.readers.text.headings import axis_unit
from ramand.readers.text.rows import heads_with_axis, in_rows, leading_labels
from ramand.readers.text.spill import DAMAGED, SpilledNumbers
from ramand.spectra.stitching import could_be_axis
from ramand.spectra.types import SpectraFile


def find_spectra(table: SpilledNumbers, settings: Settings, options: Options) -> SpectraFile:
    notes = [f"its last row, {label!r}, is left out" for label in table.drop_summaries()]
    return _laid_out(table, settings, options).noting(*notes)


def _laid_out(table: SpilledNumbers, settings: Settings, options: Options) -> SpectraFile:
    if len(table.sections) > 1:
        return settings.applied_to(in_sections(table, options))
    if options.layout not in ("rows", "columns") and (pixels := period(table)):
        return settings.applied_to(end_to_end(table, pixels, settings, options))
    if _axis_is_a_row(table, options):
        return settings.applied_to(in_rows(table, settings, options))
    return settings.applied_to(*in_columns(table, options))


def _axis_is_a_row(table: SpilledNumbers, options: Options) -> bool:
    count, width, labels = table.count, table.width, leading_labels(table.first)
    for cell in table.first.cells[:labels]:
        if DAMAGED.search(cell) or (not cell and (width == 2 or len(table.heading) == width)):
            raise InputError(
                f"line {table.first.line}: the axis has {cell!r} for a value. Mend it."
            )
    if options.layout is not None:
        return options.layout != "columns"
    if labels:
        return not axis_unit(table.first.cells[0]) or not could_be_axis(
            table.take(slice(1, None), 0)
        )
    if heads_with_axis(table):
        return True
    if width < 3 or count < 2 or len(table.heading) == width:
        return False
    across = could_be_axis(table.take(slice(1), slice(None))[0])
    down = could_be_axis(table.take(slice(None), 0))
    # A short run of counts can rise or fall steadily by chance; a long one cannot.
    if across and down and min(count, width) > 8:
        raise InputError(
            "either the first row or the first column could be the axis. "
            "Add #layout=rows or #layout=columns to the path."
        )
    return across and (width > count or (width > 8 and not down))
