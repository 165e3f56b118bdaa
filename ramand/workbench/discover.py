"""`ramand discover`: references found in a scan, with a config and a plot."""

import os
from pathlib import Path

import click
import numpy as np

from ramand.base.atomic import replacing
from ramand.base.errors import InputError, concerning
from ramand.base.plotting import plot_file, require_plottable
from ramand.base.text import printable
from ramand.pipeline.assembly import assemble
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.config.writing import as_toml, with_connections
from ramand.pipeline.core import Pipeline
from ramand.pipeline.discovery import MOST_SAMPLED, Discovery, config_with, discover, other_changes
from ramand.pipeline.identity import namer_for
from ramand.pipeline.result import Result
from ramand.protocol.sampling import sample_of
from ramand.recording.sources import open_source
from ramand.workbench.flagged.tally import Tally
from ramand.workbench.progress import with_progress

_MOST_TRIED = 1024


def discover_in_file(
    source: Path,
    folder: Path,
    components: int | None,
    config: Path | None,
    library: Path | None,
    exposure_s: float | None,
) -> None:
    require_plottable(plot := folder / "references.png")
    if (output := folder / "ramand.toml").exists() or folder.is_file():
        raise InputError(f"{output if output.exists() else folder} exists. Give -o a new folder.")
    tables = Config() if config is None else load_config(config)
    namer = namer_for(tables, library)
    with open_source(source, exposure_s, tables.detector, is_sample=True) as scan:
        sample = sample_of(with_progress(scan.blocks, scan.count, "Reading"), MOST_SAMPLED)
    with concerning(source):
        discovery = discover(tables, sample, components, namer)
    with concerning(folder):
        folder.mkdir(parents=True, exist_ok=True)
    before = tables
    tables = with_connections(config_with(before, discovery, folder := folder.absolute()))

    def path_of(path: Path) -> str:
        return path.name if path.parent == folder else path.absolute().as_posix()

    with replacing(output) as partial:
        partial.write_text(as_toml(tables, path_of), encoding="utf-8")
    _plot(plot, discovery)

    pipeline, tally = Pipeline(setup := assemble(tables)), Tally()
    tried = sample.rows(np.arange(0, len(sample.counts), -(-len(sample.counts) // _MOST_TRIED)))
    tally.add((result := pipeline.process(tried)).flags, tried)
    _describe(discovery, result)
    for line in (
        *discovery.remarks(),
        *other_changes(before, tables),
        *tally.lines(setup, pipeline),
    ):
        click.echo(printable(line))
    click.echo(f"To see the maps: ramand open {os.fspath(source)} --config {output}")


def _describe(discovery: Discovery, result: Result) -> None:
    width = max(len(each.name) for each in discovery.found)
    for each, share in zip(discovery.found, result.detected.mean(axis=0), strict=False):
        like = f"; by the library: {each.like}" * bool(each.like)
        click.echo(
            printable(f"{each.name:<{width}}  {each.state:<7}  detected in {share:.0%}{like}")
        )


def _plot(path: Path, discovery: Discovery) -> None:
    count = len(discovery.found)
    with plot_file(path, 9, 0.6 + 1.6 * count) as figure:
        panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for axes, each in zip(panels, discovery.found, strict=True):
            axes.plot(each.spectrum.axis, each.spectrum.counts.mean(axis=0), lw=1)
            if each.before is not None:
                axes.plot(each.spectrum.axis, each.before, c="0.6", lw=0.6, label="as given")
                axes.legend()
            words = each.name, each.state, each.like, "not unique" * each.is_doubtful
            axes.set_title(printable(", ".join(filter(None, words))), loc="left")
        figure.supxlabel("Raman shift (cm-1)", fontsize="medium")
