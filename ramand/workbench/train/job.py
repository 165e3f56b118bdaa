"""One run of `ramand train`: the files that it reads, and what it writes and says."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ramand.base.arrays import Floats
from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.base.text import printable
from ramand.pipeline.config import load_config
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.config.inputs import read_raw
from ramand.pipeline.config.labels import Labels, read_labels
from ramand.pipeline.config.schema import Config
from ramand.readers.collection import names_in
from ramand.readers.paths import files_named, split_options, with_options
from ramand.spectra import Spectra
from ramand.unmix.regression import Regression, save_regression
from ramand.workbench.outputs import refuse_to_overwrite
from ramand.workbench.progress import progress_bar
from ramand.workbench.train.fitting import note_odd_samples, train_regression
from ramand.workbench.train.mixtures import Mixtures, prepare
from ramand.workbench.train.recipes import Recipe
from ramand.workbench.train.transfer import by_standards, newcomers, pooled
from ramand.workbench.train.validation import Validation

_MOST_INSTRUMENTS = 8


def train_on_files(
    pairs: list[tuple[Path, Path]],
    output: Path,
    recipe: Recipe,
    exposure_s: float | None,
    range_cm1: tuple[float, float] | None,
    configs: tuple[Path, ...],
    group: str | None = None,
) -> None:
    """Each pair is an instrument's spectra and their table. Each may have a config of its own."""
    if len(configs) != len(pairs):
        configs = configs[-1:] * len(pairs)
    tables = [load_config(each) for each in configs] or [Config()] * len(pairs)
    # A config may well name the model that this run is to replace.
    inputs = [file for each in tables for file in each.files() if file != each.analysis.model]
    refuse_to_overwrite(output, *chain(*pairs), *inputs, *configs)
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"cannot write {output}. Give -o a file's name, in a folder that exists.")
    window = range_cm1 or tables[0].analysis.range_cm1
    recipe = replace(recipe, tries_ranges=window is None)
    sets = [
        mixtures
        for pair, each in zip(pairs, tables, strict=True)
        for mixtures in _mixtures(*pair, each.detector, exposure_s, window, group)
    ]
    apart = newcomers(sets)
    mixtures = pooled(together := [each for each in sets if each not in apart])
    regression, validation = _trained(mixtures, recipe, "Cross-validating")
    errors, others = dict(zip(together, _errors(mixtures, validation), strict=False)), []
    for each, its in apart.items():
        other, its_validation = _trained(its, recipe, "The next instrument")
        errors[each] = _errors(its, its_validation)[0]
        others.append(other)
    save_regression(replace(regression, others=tuple(others)), output)

    click.echo(f"{regression.description}\n")
    _print_errors(mixtures.labels.of(np.flatnonzero(~validation.odd)), validation)
    if len(sets) > 1:
        with suppress(InputError):  # the first may have too few samples
            is_alone = together == sets[:1]
            home = regression if is_alone else _trained(sets[0], recipe, "The first alone")[0]
            for number, each in enumerate(sets[1:], 2):
                corrected = np.array(list(by_standards(home, each, regression)))
                _print_transfer(number, mixtures.labels, errors[each], corrected)
    detector = "with no [detector] correction" if not configs else "with the same [detector]"
    path = printable(json.dumps(output.absolute().as_posix(), ensure_ascii=False))
    click.echo(f"\nTo use the model, put this in a config, {detector}:\n")
    click.echo(f'[analysis]\nmethod = "calibration"\nmodel = {path}')


def _mixtures(
    source: Path,
    table: Path,
    detector: DetectorTable,
    exposure_s: float | None,
    window: Sequence[float] | None,
    group: str | None,
) -> Iterator[Mixtures]:
    parts = _by_axis(source, detector)
    names = [name for each in parts for name in each.names or ()]
    labels, first = read_labels(table, sum(map(len, parts)), names or None, group), 0
    if exposure_s is None and any(each.exposure_s is None for each in parts):
        click.echo(
            "Note: the file states no exposure, so 1 s is assumed. --exposure-s sets it.", err=True
        )
    for spectra in parts:
        rows = np.arange(first, first := first + len(spectra))
        with concerning(source), announcing_compilation():
            mixtures = prepare(spectra, labels.of(rows), detector, exposure_s, window)
        yield mixtures


def _by_axis(source: Path, detector: DetectorTable) -> list[Spectra]:
    """A folder of a few files on different axes is of as many instruments."""
    place, written = split_options(source)
    try:
        return [read_raw(source, detector)]
    except InputError:
        files = files_named(place)
        if not 1 < len(files) <= _MOST_INSTRUMENTS:
            raise
        parts = {each: read_raw(with_options(each, written), detector) for each in files}
    return [
        replace(each, names=each.names or names_in(file, len(each))) for file, each in parts.items()
    ]


def _trained(mixtures: Mixtures, recipe: Recipe, label: str) -> tuple[Regression, Validation]:
    with progress_bar() as progress:
        task = progress.add_task(label, total=None)
        regression, validation = train_regression(
            mixtures, recipe, lambda done, total: progress.update(task, completed=done, total=total)
        )
    note_odd_samples(mixtures, validation)
    return regression, validation


def _errors(mixtures: Mixtures, validation: Validation) -> list[Floats]:
    squares = (validation.predicted - mixtures.labels.concentration) ** 2
    return [
        np.sqrt(squares[rows[~validation.odd[rows]]].mean(axis=0))
        for rows in mixtures.by_instrument
    ]


def _print_transfer(number: int, labels: Labels, together: Floats, corrected: Floats) -> None:
    click.echo(f"\nHeld-out RMSE on instrument {number}:")
    table = Table(
        "Component", "This model", "The first's, with standards", box=None, pad_edge=False
    )
    for name, *errors in zip(labels.names, together, corrected, strict=True):
        table.add_row(Text(name), *(f"{each:.3g}" if each < np.inf else "fails" for each in errors))
    Console().print(table)
    spread = labels.concentration.std(axis=0)
    if np.sum((together / spread) ** 2) <= np.sum((corrected / spread) ** 2):
        click.echo("This model, trained on them together, serves it better.")
    else:
        click.echo("A model of the first alone, with these as [standards], serves it better.")


def _print_errors(labels: Labels, validation: Validation) -> None:
    spreads = labels.concentration.std(axis=0)
    table = Table("Component", "Unit", "Held-out RMSE", "Spread", "R2", box=None, pad_edge=False)
    for name, unit, rmse, spread in zip(
        labels.names, labels.units, validation.rmse, spreads, strict=True
    ):
        figures = f"{rmse:.3g}", f"{spread:.3g}", f"{1 - (rmse / spread) ** 2:.3f}"
        table.add_row(Text(name), Text(unit), *figures)
    Console().print(table)
