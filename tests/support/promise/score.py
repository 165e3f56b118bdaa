"""Putting a drawn config and scan to ramand, and counting what it gets wrong."""

import logging
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ramand import Flag, InputError, Spectra
from ramand.pipeline.model import Model
from ramand.pipeline.result import readings_of
from ramand.protocol.events import blocks_of
from ramand.protocol.feed import Start
from ramand.scan.engine import Engine
from tests.support.configs import toml_table
from tests.support.promise.mishaps import MISHAPS, Mishap
from tests.support.promise.world import BIAS, FALSE_ALARM_RATE, READ_NOISE, World

ALERT_RATE = 1e-3


class Trial(NamedTuple):
    seed: int
    traits: dict
    counts: Counter
    """By the kind of output, or "frame" or "alert", and what is counted."""


def write_config(folder, world, mishap):
    def saved(name, light, exposure_s):
        counts = world.counts(mishap.with_laser(light), exposure_s)
        np.savez(folder / name, counts=counts, wavenumber=world.axis, exposure_s=exposure_s)
        return name

    detector = {"bias": BIAS, **mishap.detector}
    detector |= {"gain": world.gain, "read_noise": READ_NOISE} if world.knows_detector else {}
    analysis = {"method": world.method, "false_alarm_rate": FALSE_ALARM_RATE}
    analysis |= {"keep_learning": world.learns, "closure": world.closure}
    analysis |= {"correct_drift": world.corrects_drift}
    if world.baseline is not None:
        analysis["baseline" if world.baseline == "flexible" else "baseline_order"] = world.baseline
    tables = [("[detector]", detector), ("[analysis]", analysis)]
    for name, (role, light, exposure_s) in world.references().items():
        keys = {"name": name, "role": role, "spectra": saved(f"{name}.npz", light, exposure_s)}
        tables.append(("[[component]]", keys))
    if world.has_standards:
        known = world.standards()
        heading = ",".join(world.names)
        np.savetxt(folder / "known.csv", known.amounts, delimiter=",", header=heading, comments="")
        keys = {"spectra": saved("known.npz", world.light(known), 1.0), "table": "known.csv"}
        tables.append(("[standards]", keys))
    tables += [("[[band]]", {"name": n, "range_cm1": list(r)}) for n, r in world.bands.items()]
    for name, (above, below) in world.ratios.items():
        tables.append(("[[ratio]]", {"name": name, "numerator": above, "denominator": below}))
    for name, above in world.alerts.items():
        keys = {"name": name, "watch": name, "above": above, "release": above, "persistence": 1}
        tables.append(("[[alert]]", keys | {"confidence": 1 - ALERT_RATE}))
    (folder / "ramand.toml").write_text("".join(toml_table(*each) for each in tables))
    return folder / "ramand.toml"


def trial(seed):
    logging.disable(logging.WARNING)
    try:
        return _trial(seed)
    finally:
        logging.disable(logging.NOTSET)


def _trial(seed):
    world = World(seed)
    mishap = Mishap(MISHAPS[max(seed % (len(MISHAPS) + 2) - 2, 0)], world)
    traits, counts = world.traits | {"mishap": mishap.kind}, Counter()
    with tempfile.TemporaryDirectory() as folder:
        try:
            model = Model.load(write_config(Path(folder), world, mishap))
        except InputError:
            return Trial(seed, traits, Counter({("config", "refused"): 1}))
    samples = world.samples(240 if world.learns else 80)
    light, exposures = mishap.light(samples), np.full(len(samples.amounts), mishap.exposure_s)
    spectra = Spectra(
        mishap.spoil(world.counts(light, mishap.exposure_s)), world.axis, exposure_s=exposures
    )
    engine, (block,) = Engine(is_live=True), blocks_of(Start("s", world.axis), [spectra])
    ((_, rows, _),) = engine.solver(model, block)()
    told, result = engine.judge(model, rows), rows.result
    is_clean, truth = result.flags <= Flag.SPIKE, world.truth(samples, light)
    counts["frame", "all"], counts["frame", "flagged"] = len(is_clean), np.sum(~is_clean)

    # Of an output that the world knows nothing of, the truth is what perfect spectra give.
    perfect = model.pipeline.process(BIAS + world.light(samples), 1.0, axis=world.axis)
    everything = range(len(result.outputs))
    readings, ideal = readings_of(result, everything), readings_of(perfect, everything).value
    for k, output in enumerate(result.outputs):
        # A background's amount, or an uncorrected solvent's, is whatever the model makes of it.
        if output.has_error and (output.name in truth or output.kind != "component"):
            own = (each[is_clean, k] for each in readings[:3])
            _count(counts, output, *own, truth.get(output.name, ideal[:, k])[is_clean])
    for name, above in world.alerts.items():
        raises = [
            body["seq"]
            for topic, body in told
            if (topic, body.get("kind"), body.get("state")) == ("alert", "threshold", "raised")
            and body["alert"] == name
        ]
        is_low, is_high = is_clean & ~(truth[name] > above), is_clean & (truth[name] > 2.5 * above)
        counts["alert", "absent"] += is_low.sum()
        counts["alert", "false"] += is_low[raises].sum()
        is_heard = raises or engine.unjudged.get(name)
        counts["alert", "silent"] += is_high.sum() > 5 and not is_heard
    return Trial(seed, traits, counts)


def _count(counts, output, value, stderr, detected, truth):
    is_given = np.isfinite(value)
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = np.nan_to_num(abs(value - truth) / stderr, nan=0.0)[is_given & np.isfinite(truth)]
    counts[output.kind, "given"] += len(errors)
    counts[output.kind, "covered"] += np.sum(errors < 1.96)
    counts[output.kind, "wild"] += np.sum(errors > 5)
    if output.kind != "ratio":
        is_absent = is_given & (truth == 0 if output.kind == "component" else truth <= 0)
        counts[output.kind, "absent"] += is_absent.sum()
        counts[output.kind, "false"] += detected[is_absent].sum()
        counts[output.kind, "present"] += np.sum(truth > 0)
        counts[output.kind, "found"] += detected[truth > 0].sum()


def figures(trials):
    """Shares, by name."""
    total = sum((each.counts for each in trials), Counter())
    kinds = sorted({kind for kind, what in total if what == "given"})
    calm = sum((each.counts for each in trials if each.traits["mishap"] == "none"), Counter())

    def share(counts, kind, part, whole):
        return counts[kind, part] / counts[kind, whole] if counts[kind, whole] else np.nan

    wild, given = (sum(total[kind, what] for kind in kinds) for what in ("wild", "given"))
    found = {"over five errors off": wild / max(given, 1)}
    for kind in kinds:
        found[f"{kind}: covered"] = share(total, kind, "covered", "given")
        found[f"{kind}: over five errors off"] = share(total, kind, "wild", "given")
        if total[kind, "absent"]:
            found[f"{kind}: false alarms"] = share(total, kind, "false", "absent")
            found[f"{kind}: detected"] = share(total, kind, "found", "present")
    found["alert: false alarms"] = share(total, "alert", "false", "absent")
    found["alert: silent"] = total["alert", "silent"] / len(trials)
    found["flagged"] = share(total, "frame", "flagged", "all")
    found["flagged with no mishap"] = share(calm, "frame", "flagged", "all")
    return found | {"refused": total["config", "refused"] / len(trials)}
