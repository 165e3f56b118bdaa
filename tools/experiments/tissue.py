"""Tags on measured backgrounds that change after the pre-scan."""

import tempfile
from collections import defaultdict

import numpy as np

from ramand.workbench.progress import steps
from tests.support.configs import make_pipeline
from tests.support.tagged import BACKGROUNDS, Score, Tagged
from tools.report import table

_SEEDS = 8
_MICE = "mouse-colon"
_FLEXIBLE = {"baseline": "flexible"}
_LEARNING = _FLEXIBLE | {"keep_learning": True}
_LESION_FRAMES, _END_FRAMES, _LESION_AMOUNT = 200, 30, 0.3
_HEADINGS = "False alarms", "Detected", "Intervals cover"


def tissue():
    """Four library spectra added to measured backgrounds: semi-synthetic, over 8 draws of tags.
    The RMSE is over that of training on half of everything, on the other half."""
    scores, lesions = defaultdict(list), defaultdict(list)
    cases = [(name, seed) for name in (*BACKGROUNDS, _MICE) for seed in range(_SEEDS)]
    for name, seed in steps(cases, "Tagged scans"):
        rng = np.random.default_rng(seed)
        scan = Tagged.of_mice(rng) if name == _MICE else Tagged.load(name, rng)
        is_known = rng.random(len(scan.blank)) < 0.5
        half = np.vstack([scan.prescan[::2], scan.blank[is_known]])
        best = make_pipeline(**scan.setup(half, **_FLEXIBLE))
        pipeline = make_pipeline(**scan.setup(**_LEARNING))
        tags = {
            "5% of frames": scan.amounts(rng, 0.05),
            "Each in half": scan.amounts(rng, 1),
            "All in every frame": rng.uniform(0.2, 1, (len(scan.blank), len(scan.tags))),
        }
        for where, amounts in tags.items():
            counts = scan.counts(amounts)
            least = Score.of(best.process(counts), amounts, ~is_known).rmse
            for learns, each in (("No", pipeline), ("Yes", pipeline.for_scan())):
                score = Score.of(each.process(counts), amounts, ~is_known)
                scores[name, where, learns].append([*score[:3], score.rmse**2, least**2])
        lesions[name].append(_lesions_end_over_start(scan, pipeline, tags["5% of frames"]))

    means = {case: np.mean(each, axis=0) for case, each in scores.items()}
    table(
        ["Background", "Tags", "Learning", *_HEADINGS, "RMSE ratio"],
        [[*case, *_shares(m[:3]), (m[3] / m[4]) ** 0.5] for case, m in means.items()],
    )
    table(
        ["Background", f"A {_LESION_FRAMES}-frame lesion's end over its start: least", "Most"],
        [[name, min(each), max(each)] for name, each in lesions.items()],
    )
    _over_tcp()


def _lesions_end_over_start(scan, pipeline, amounts):
    first = len(amounts) // 3
    lesion, amounts = slice(first, first + _LESION_FRAMES), amounts.copy()
    amounts[lesion, 0] = _LESION_AMOUNT
    read = pipeline.for_scan().process(scan.counts(amounts)).concentration[lesion, 0]
    return read[-_END_FRAMES:].mean() / read[:_END_FRAMES].mean()


def _over_tcp():
    rng = np.random.default_rng(0)
    scan = Tagged.load("amino-acids-clay", rng)
    amounts = scan.amounts(rng, 0.05)
    counts = scan.counts(amounts)
    offline = make_pipeline(**scan.setup(**_LEARNING)).for_scan().process(counts)
    with tempfile.TemporaryDirectory() as folder:
        heard = scan.replayed(folder, counts, **_LEARNING)
    rows = []
    for way, result in (("In Python", offline), ("Replayed through `ramand run`", heard)):
        score, tags = Score.of(result, amounts), slice(len(scan.tags))
        difference = abs(result.concentration[:, tags] - offline.concentration[:, tags]).max()
        rows.append([way, *_shares(score[:3]), score.rmse, difference])
    table(["The tagged clay, one draw", *_HEADINGS, "RMSE", "Largest difference"], rows)


def _shares(values):
    return ["" if np.isnan(value) else f"{100 * value:.3g}%" for value in values]
