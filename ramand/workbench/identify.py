"""`ramand identify`: what each spectrum is, by a library."""

import csv
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import click
import numpy as np

from ramand.base.atomic import replacing
from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.base.plotting import plot_file, require_plottable
from ramand.base.text import printable, spreadsheet_cell
from ramand.pipeline.assembly import Setup
from ramand.pipeline.config import Config
from ramand.pipeline.core import Pipeline
from ramand.pipeline.identity import Identity, config_for, identify, searching
from ramand.readers.paths import is_collection, require_files, split_options, with_options
from ramand.recording.sources import open_source
from ramand.workbench.outputs import refuse_to_overwrite

log = logging.getLogger(__name__)

_MOST_DRAWN = 12
_COLUMNS = ("spectrum", "verdict", "score", "rank", "match", "match_score", "share", "alternative")


def identify_spectra(
    library: Path, source: Path, count: int, output: Path | None, plot: Path | None
) -> None:
    config = config_for(library)
    if plot is not None:
        require_plottable(plot)
    if output is not None and output.suffix.lower() not in (".csv", ""):
        raise InputError(f"{output}: this command writes a table. End the name with .csv.")
    for each in filter(None, (output, plot)):
        refuse_to_overwrite(each, library, source, *config.files())
    with announcing_compilation():
        setup = searching(config)
        pipeline = Pipeline(setup)
    drawn: list[tuple[str, Identity]] = []
    with ExitStack() as stack:
        writer = None
        if output is not None:
            partial = stack.enter_context(replacing(output))
            stream = stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
            (writer := csv.writer(stream, lineterminator="\n")).writerow(_COLUMNS)
        for name, identity in _identified(pipeline, config, source, count):
            click.echo("\n".join(map(printable, _lines(name, identity))))
            if writer is not None:
                writer.writerows(_rows(name, identity))
            drawn += [(name, identity)] * (len(drawn) < _MOST_DRAWN)
    if plot is not None:
        _draw(plot, drawn, setup)


def _identified(
    pipeline: Pipeline, config: Config, source: Path, count: int
) -> Iterator[tuple[str, Identity]]:
    """The files of a folder are taken one by one, since they may be from several instruments."""
    place, written = split_options(source)
    with concerning(place):
        files = require_files(place) if is_collection(place) else [place]
    failures = 0
    for file in files:
        try:
            with open_source(with_options(file, written), None, config.detector) as scan:
                for block in scan.blocks:
                    for row, seq in enumerate(block.seq):
                        own = scan.names[seq] if scan.names else str(seq + 1)
                        name = scan.start.scan + f": {own}" * (scan.count > 1)
                        with concerning(file):
                            identity = identify(pipeline, block.raw.row(row), count)
                        yield name, identity
        except InputError as error:
            if (failures := failures + 1) == len(files):
                raise
            log.warning("left out: %s", error)


def _matches(identity: Identity) -> dict[str, float | None]:
    """The best matches, and any part of a mixture that is not among them."""
    return identity.matches | {n: None for n in identity.shares if n not in identity.matches}


def _lines(name: str, identity: Identity) -> Iterator[str]:
    yield f"{name}: {identity.verdict}" + f" (score {identity.score:.2f})" * bool(identity.shares)
    matches, alternatives = _matches(identity), identity.alternatives
    width = max(map(len, matches), default=0)
    for place, (match, score) in enumerate(matches.items(), 1):
        share = identity.shares.get(match, 0) * (len(identity.shares) > 1)
        remark = (
            f"{share:.0%} of the mixture"
            if share
            else "fits about as well" * (match in alternatives)
        )
        ranked = (
            f"{place:>4}  {match:<{width}}  {score:.2f}"
            if score is not None
            else f"      {match:<{width}}      "
        )
        yield f"{ranked}  {remark}".rstrip()


def _rows(name: str, identity: Identity) -> Iterator[tuple[object, ...]]:
    lead = spreadsheet_cell(name), spreadsheet_cell(identity.verdict), round(identity.score, 4)
    for place, (match, score) in enumerate((_matches(identity) or {"": None}).items(), 1):
        ranked = (None, None) if score is None else (place, round(score, 4))
        share, is_alternative = identity.shares.get(match, 0), match in identity.alternatives
        yield (
            *lead,
            ranked[0],
            spreadsheet_cell(match),
            ranked[1],
            round(share, 4),
            int(is_alternative),
        )


def _draw(path: Path, found: list[tuple[str, Identity]], setup: Setup) -> None:
    with plot_file(path, 10, 0.6 + 2.4 * len(found)) as figure:
        for panel, (name, identity) in enumerate(found, 1):
            axes, parts = figure.add_subplot(len(found), 1, panel), identity.parts
            title = f"{name}: {identity.verdict}"
            axes.set(title=printable(title)[:100], yticks=[])
            curves = {setup.names[k]: curve for k, curve in parts.components.items()}
            shown = np.where(parts.used, parts.signal, np.nan)
            if parts.fit is not None and curves:
                shown = shown - parts.fit + sum(curves.values())  # without its baseline
            elif identity.matches:
                nearest = next(iter(identity.matches))
                curve = setup.references[setup.names.index(nearest)].mean_on(parts.axis)
                curve = (curve - np.nanmin(curve)) / (np.nanmax(curve) - np.nanmin(curve))
                low, high = np.nanmin(shown), np.nanmax(shown)
                curves = {f"nearest: {nearest}": low + (high - low) * curve}
            axes.plot(parts.axis, shown, color="0.2", linewidth=0.9, label="measured")
            for label, curve in curves.items():
                # A label that begins with an underscore would be left out.
                axes.plot(parts.axis, curve, linewidth=0.9, label=f"\u200b{printable(label)[:40]}")
            axes.legend(loc="upper right", frameon=False)
        figure.supxlabel("Raman shift (cm⁻¹)", fontsize="medium")
