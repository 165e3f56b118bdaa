"""Wu et al., Tables I and II."""

import numpy as np

from ramand import Flag
from ramand.workbench.progress import steps
from tests.support import trials
from tools.experiments.figures import figure
from tools.report import table

_SEARCHES = {
    "DCLS": ({"method": "cls"}, 0.651),
    "L1": ({"method": "sparse", "sparse_search": "l1"}, 0.932),
    "L0": ({"method": "sparse", "sparse_search": "l0"}, 0.967),
}


def wu():
    """Table II: 1000 mixtures of 2 to 5 references. DCLS names whatever it finds above zero."""
    rows = []
    for size, peak in steps([(14, 3000), (67, 3000), (14, 300), (67, 300)], "Library search"):
        references = trials.library(size)
        truth, counts = trials.few_present(references, np.random.default_rng(0), 1000, peak)
        for name, (analysis, papers) in _SEARCHES.items():
            found = trials.pipeline(references, peak, **analysis).process(counts).concentration > 0
            there = truth > 0
            scores = found[there].mean(), 1 - found[~there].mean(), there[found].mean()
            scores += 1 - there[~found].mean(), np.mean(found == there), trials.f1(found, truth)
            papers = str(papers) if (size, peak) == (14, 3000) else ""
            rows.append([size, peak, name, *(f"{score:.3f}" for score in scores), papers])
    headings = ["References", "Peak", "Search", "Sensitivity", "Specificity", "Precision", "NPV"]
    table([*headings, "Accuracy", "F1", "Paper's F1"], rows)


def unknown():
    """A substance left out of the library: its extraction, then Table I's shares of intensity."""
    rng, rows = np.random.default_rng(0), []
    for size in steps([14, 67], "Extraction"):
        cases = list(trials.one_left_out(trials.library(size), rng, 200))
        flags = np.array([flags for flags, *_ in cases])
        correlations = np.array([np.corrcoef(found, true)[0, 1] for _, found, true in cases])
        shares = (f"{np.mean(flags & flag > 0):.0%}" for flag in (Flag.POOR_FIT, Flag.UNKNOWN))
        rows.append([size, *shares, *np.percentile(correlations, [50, 10])])
    table(["References", "POOR_FIT", "UNKNOWN", "Median correlation", "10th percentile"], rows)
    _, found, true = cases[np.argsort(correlations)[len(cases) // 2]]
    with figure("unknown", 1, 1, size=(9, 2.6)) as panel:
        panel.plot(trials.AXIS, true, label="Left out of the library", linewidth=1)
        panel.plot(
            trials.AXIS, found / found.max(), label="Extracted (the median case)", linewidth=1
        )
        panel.set(xlabel="Raman shift (cm⁻¹)", yticks=[])
        panel.legend()

    rows = []
    for share, papers in steps([(0.10, "25%"), (0.50, "58%"), (0.25, "43%")], "Shares"):
        estimates = [_known_share(share, rng) for _ in range(50)]
        rows.append([f"{share:.0%}", f"{np.median(estimates):.0%}", papers])
    table(["Known substance's share", "Median estimate", "Paper's"], rows)


def _known_share(share, rng):
    references = trials.library(15)
    known, missing = rng.choice(list(references), 2, replace=False)
    mixture = share * references[known] / references[known].sum()
    mixture += (1 - share) * references[missing] / references.pop(missing).sum()
    counts = trials.measure(3000 * mixture / mixture.max(), rng)
    extracted = trials.pipeline(references, method="sparse").extract_unknown(counts).counts[0]
    references["unknown"] = extracted / 3000
    result = trials.pipeline(references, method="sparse").process(counts)
    intensity = result.concentration[0] * np.sum(list(references.values()), axis=1)
    return intensity[result.names.index(known)] / intensity.sum()
