"""A config as it stands, on samples whose answers are known."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.base.outputs import Output
from ramand.pipeline.assembly import Setup
from ramand.pipeline.config.labels import Labels
from ramand.pipeline.config.schema import AlertTable
from ramand.pipeline.model import Model
from ramand.pipeline.result import readings_of
from ramand.protocol.events import blocks_of
from ramand.protocol.feed import Start
from ramand.protocol.rows import Rows
from ramand.scan.engine import Engine
from ramand.spectra import Spectra
from ramand.spectra.types import as_sums, linearity_of
from ramand.workbench.flagged.tally import Tally

log = logging.getLogger(__name__)

_SIGMAS_OF_95 = 1.96


@dataclass(frozen=True, eq=False)
class OutputScore:
    output: Output
    errors: Floats
    """Of the spectra that have both a result and a known value, like the next two."""
    covered: Mask
    is_unflagged: Mask
    alarms: Mask
    """Whether it was detected, in each spectrum that lacks it."""


@dataclass(frozen=True, eq=False)
class AlertScore:
    name: str
    is_due: Mask
    """Whether each sample is truly above the threshold."""
    spectra: Indices
    found: Indices
    """How many of each sample's spectra are in a finding."""


@dataclass(frozen=True, eq=False)
class Audit:
    outputs: list[OutputScore]
    alerts: list[AlertScore]
    flagged: list[str]
    """What `analyze` would say of the flags."""


def audit(model: Model, spectra: Spectra, labels: Labels, source: Path) -> Audit:
    """The spectra are one scan, so a config that learns does so in their order."""
    if not (known := _known(model.setup, labels)):
        raise InputError(
            f"the table's columns ({', '.join(labels.names)}) name no component of the config. "
            "Spell them alike."
        )
    _warn_of_own_standards(model.setup, spectra)
    engine, tally, parts = Engine(), Tally(), []
    blocks = blocks_of(Start(source.stem, spectra.axis, linearity=linearity_of(spectra)), [spectra])
    for block, rows, _ in engine.run(model, blocks, source, with_alerts=False):
        tally.add(rows.result.flags, block.raw)
        parts.append(rows)
    answered = np.concatenate([each.seq for each in parts])
    rows = Rows.joined(parts)
    known = {name: truth[answered] for name, truth in known.items()}
    for rule in model.config.alert:
        if rule.watch not in known:
            log.warning("alert %r is not tested: the table has no %r", rule.name, rule.watch)
    groups = labels.of(answered).groups
    return Audit(
        list(_output_scores(rows, known)),
        [
            _alert_score(model, rule, rows, groups, known[rule.watch])
            for rule in model.config.alert
            if rule.watch in known
        ],
        list(tally.lines(model.setup, engine.pipeline_now(model))),
    )


def _known(setup: Setup, labels: Labels) -> dict[str, Floats]:
    """By output. A ratio that has no column follows from its parts, and may be infinite."""
    known = {}
    places = labels.places_among([each.name for each in setup.outputs])
    for place, unit, truth in zip(places, labels.units, labels.concentration.T, strict=True):
        if place is not None and not (output := setup.outputs[place]).words:
            known[output.name] = truth
            if unit and unit != output.unit:
                own = output.unit or "no unit"
                log.warning(
                    "%r is in %s in the table, and in %s in results", output.name, unit, own
                )
    for ratio in setup.ratios:
        if ratio.name not in known and {ratio.numerator, ratio.denominator} <= known.keys():
            with np.errstate(divide="ignore", invalid="ignore"):
                known[ratio.name] = known[ratio.numerator] / known[ratio.denominator]
    return known


def _warn_of_own_standards(setup: Setup, spectra: Spectra) -> None:
    if setup.standards is None:
        return
    own, given = (
        [row.astype(np.float32).tobytes() for row in as_sums(each).counts]
        for each in (setup.standards[0], spectra)
    )
    if shared := sum(map(set(own).__contains__, given)):
        log.warning(
            "%d of the %d spectra are the config's own [standards], so it looks better than it "
            "is. Test it on other samples",
            *(shared, len(given)),
        )


def _output_scores(rows: Rows, known: dict[str, Floats]) -> Iterator[OutputScore]:
    result = rows.result
    for place, output in enumerate(result.outputs):
        if (truth := known.get(output.name)) is None:
            continue
        value, stderr, detected, _ = (each[:, 0] for each in readings_of(result, [place]))
        kept = np.isfinite(value) & np.isfinite(truth)
        errors = value[kept] - truth[kept]
        # A ratio counts as detected wherever it has a value.
        is_absent = kept & (truth == 0) & (output.has_error and output.kind != "ratio")
        yield OutputScore(
            output,
            errors,
            abs(errors) <= _SIGMAS_OF_95 * stderr[kept],
            result.flags[kept] <= Flag.SPIKE,
            detected[is_absent],
        )


def _alert_score(
    model: Model, rule: AlertTable, rows: Rows, groups: Indices, truth: Floats
) -> AlertScore:
    """Each sample is judged as a scan of its own, since its neighbours in a file are chance."""
    is_due, found = [], []
    for sample in range(groups.max() + 1):
        own = np.flatnonzero(groups == sample)
        within_reach = rule.model_copy(update={"persistence": min(rule.persistence, len(own))})
        engine, config = Engine(), model.config.model_copy(update={"alert": [within_reach]})
        engine.judge(replace(model, config=config), _as_scan(rows, own))
        found.append(sum(each["frames"] for each in engine.findings))
        is_due.append(truth[own[0]] > rule.above)
    return AlertScore(rule.name, np.array(is_due), np.bincount(groups), np.array(found))


def _as_scan(rows: Rows, own: Indices) -> Rows:
    arrays: dict[str, Any] = {key: values[own] for key, values in rows.arrays.items()}
    nowhere, result = [None] * len(own), replace(rows.result, **arrays)
    return Rows(range(len(own)), [0.0] * len(own), nowhere, nowhere, result, rows.model)
