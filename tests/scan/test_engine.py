"""A live scan, however it comes, ends as its last takes do when they are analysed in order."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ramand import InputError
from ramand.pipeline.model import Model
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import Start
from ramand.scan import learning
from ramand.scan.cells import Cells
from ramand.scan.engine import Engine
from ramand.scan.findings import standing
from ramand.spectra.geometry import grid_of
from tests.support import takes
from tests.support.changing import Changing
from tests.support.configs import write_config

FREE = {"kind": "freehand"}


@cache
def model(**analysis):
    with tempfile.TemporaryDirectory() as folder:
        return Model.load(write_config(Path(folder), **takes.setup(**analysis)))


def blocks(sent, shape, most=1000):
    scan, runs = Scan(Start("s", None, shape), 1), []
    for seq, counts in sent:
        at = takes.place(seq, shape or FREE)
        columns = [seq], [float(seq)], [1.0], [at.get("x")], [at.get("y")]
        block = Block(scan, None, 0.0, *columns, counts[None])
        if runs and len(runs[-1]) < most and block.continues(runs[-1][-1]):
            runs[-1].append(block)
        else:
            runs.append([block])
    return [Block.joined(run) for run in runs]


def numbers(rows):
    table = np.column_stack(list(rows.arrays.values()))
    return {seq: row.tobytes() for seq, row in zip(rows.seq, table, strict=True)}


def without_history(findings):
    return [each | {"absorbed": []} for each in findings]


def live(model, sent, pause=1):
    """A revision gets one step before each `pause` blocks, and the rest at the end."""
    engine, results, told = Engine(is_live=True), {}, []

    def take(answers):
        for answer in answers:
            results.update(numbers(answer.rows))
            told.extend(engine.judge(model, answer.rows))

    for count, block in enumerate(sent):
        for seq in results.keys() & block.seq:
            told += engine.withdraw(seq)
        if count % pause == 0 and (reviser := engine.reviser(block)):
            take(reviser.step())
        take(engine.solver(model, block)())
    while reviser := engine.reviser():
        take(reviser.step())
    return engine, results, told + engine.finish()


@settings(max_examples=15, deadline=None)
@given(
    seed=st.integers(0, 10_000),
    kind=st.sampled_from(["raster", "helical", "freehand"]),
    most=st.sampled_from([1, 7, 1000]),
    pause=st.sampled_from([1, 5, 1000]),
    analysis=st.sampled_from([{}, {}, {"keep_learning": False}, {"correct_drift": True}]),
)
@example(seed=267, kind="helical", most=1, pause=1, analysis={})
def test_retakes_and_late_frames_leave_no_trace(seed, kind, most, pause, analysis):
    frames = 100 if "correct_drift" in analysis else 330
    sent, shape = takes.takes(seed, frames), takes.geometry(frames, kind)
    engine, results, told = live(model(**analysis), blocks(sent, shape, most), pause)
    stored, expected = Engine(), {}
    for answer in stored.run(model(**analysis), blocks(sorted(dict(sent).items()), shape), "s"):
        expected |= numbers(answer.rows)
    assert results == expected
    heard = standing(body for topic, body in told if topic == "finding")
    assert heard == engine.findings
    assert without_history(heard) == stored.findings
    for rule in takes.ALERTS:
        own = [b for topic, b in told if topic == "alert" and b["alert"] == rule["name"]]
        states = [  # one that is over already may yet be withdrawn
            b["state"]
            for a, b in zip([{}, *own], own, strict=False)
            if not (b.get("withdrawn") and a["state"] == "cleared")
        ]
        assert states == ["raised", "cleared"] * (len(states) // 2)
        assert states or not any(each["alert"] == rule["name"] for each in heard)


@pytest.mark.parametrize("is_live", [True, False])
def test_any_frame_is_explained_as_it_was_fitted(monkeypatch, is_live):
    monkeypatch.setattr(learning, "_MOST_CHECKPOINTS", 3)
    sent = blocks(list(enumerate(Changing(3, 1500).counts())), {"kind": "freehand"}, 100)
    engine, published = Engine(is_live=is_live), {}
    for block in sent:
        published |= numbers(engine.solver(model(), block)()[0].rows)

    def frames(first):
        return (each for each in sent if each.seq[-1] >= first)

    for explainer in engine, Engine():
        for seq in 1499, 0, 16, 255, 256, 700, 1023:
            frame = sent[seq // 100].between(seq % 100, seq % 100 + 1)
            assert numbers(explainer.explain(model(), frame, frames).rows) == {seq: published[seq]}


def test_a_run_of_retakes_is_revised_once_in_short_steps_from_near_the_first():
    counts, engine = Changing(0, 401).counts(), Engine(is_live=True)
    for block in blocks(list(enumerate(counts[:400])), FREE, 1):
        engine.solver(model(), block)()
    for block in blocks([(seq, counts[seq] + takes.TAGS[0]) for seq in range(200, 210)], FREE, 1):
        engine.withdraw(block.seq[0])
        assert engine.reviser(block) is None
        assert [each.rows.seq for each in engine.solver(model(), block)()] == [block.seq]
    steps = []
    while reviser := engine.reviser(*blocks([(400, counts[400])], FREE)):
        steps.append([seq for each in reviser.step() for seq in each.rows.seq])
    revised = [seq for step in steps for seq in step]
    assert (len(steps), revised) == (4, sorted(set(revised)))
    assert 0 < max(map(len, steps)) <= learning.LEG_FRAMES


def test_a_revision_that_never_gets_its_turn_is_given_up_aloud(caplog):
    counts, engine = Changing(0, 900).counts(), Engine(is_live=True)
    order = [*range(20), *range(21, 30), 20, *range(30, 900)]
    for block in blocks([(seq, counts[seq]) for seq in order], FREE):
        engine.solver(model(), block)()
    assert engine.reviser() is None
    assert "no time to learn again from frame 0" in caplog.text


def test_a_geometry_that_is_stated_late_places_the_findings_so_far():
    sent, shape = list(dict(takes.takes(1, 330)).items()), takes.geometry(330, "helical")
    sent.sort(key=lambda take: take[0])
    joined = blocks(sent[:100], None) + blocks(sent[100:], shape)
    fixed, stored = model(keep_learning=False), Engine()
    list(stored.run(fixed, blocks(sent, shape), "s"))
    heard = standing(body for topic, body in live(fixed, joined)[2] if topic == "finding")
    assert without_history(heard) == stored.findings != []


def test_frames_that_cannot_be_analysed_are_named_and_the_rest_are(caplog):
    counts = Changing(0, 6).counts()
    sent = blocks(
        [(k, each[: 9 if k in (2, 3) else None]) for k, each in enumerate(counts)], {"kind": ""}, 1
    )
    assert [a.rows.seq[0] for a in Engine().run(model(), sent, "s")] == [0, 1, 4, 5]
    assert "s: 2 of its frames have no result: the spectra have 9 values" in caplog.text
    with pytest.raises(InputError, match="s: the spectra have 9 values"):
        list(Engine().run(model(), sent[2:4], "s"))


@given(st.permutations(range(12)))
def test_a_cell_shows_its_last_frame_in_whatever_order_they_come(order):
    shape = {"kind": "raster", "width": 5, "height": 1, "x0": 0, "y0": 0, "dx": 1, "dy": 1}
    cells = Cells(grid_of(shape))
    for seq in order:
        cells.add([seq], [seq % 6], [0], None)
    shown = cells.showing(np.arange(12), np.arange(12) % 6, np.zeros(12), None)
    assert (shown.tolist(), cells.outside) == ([-1] * 6 + [0, 1, 2, 3, 4, -1], 2)
