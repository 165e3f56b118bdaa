"""Library search across instruments."""

import tempfile

import numpy as np

from ramand.spectra.axis import resample
from tests.support import datasets, substances
from tools.report import table


def search():
    """Other laboratories' spectra against library-wasatch; then semi-synthetic ones."""
    with tempfile.TemporaryDirectory() as folder:
        pipeline = substances.searching(folder)
    members, interferents, rows = list(substances.members()), list(substances.interferents()), []
    halves = {"Tuned on": {True}, "Held out": {False}, "Both": {True, False}}
    for label, half in halves.items():
        known = [each for each in members if substances.is_tuned(each[0]) in half]
        exact = sum(substances.named(pipeline, *rest) == ({name}, False) for name, *rest in known)
        plain = sum(_first_hit(*rest) == name for name, *rest in known)
        others = [
            substances.named(pipeline, *rest)
            for name, *rest in interferents
            if substances.is_tuned(name) in half
        ]
        unknown, misnamed = sum(each[1] for each in others), sum(bool(each[0]) for each in others)
        rows.append([label, len(known), exact, plain, len(others), unknown, misnamed])
    headings = "Members", "Named exactly", "Correlation's first hit", "Interferents", "UNKNOWN"
    table(["Substances", *headings, "Given a name"], rows)

    rows = []
    for label, half in halves.items():
        known, row = [each for each in members if substances.is_tuned(each[0]) in half], [label]
        for power in (2, 1):
            scores = []
            for major, minor, counts in substances.sums(known, 0.1, 200, power):
                found = substances.named(pipeline, counts, substances.AXIS)[0]
                scores.append((minor in found, bool(found - {major, minor})))
            row += [f"{share:.0%}" for share in np.mean(scores, axis=0)]
        rows.append(row)
    table(["Sums", "A tenth of the power: found", "Wrong", "Of the norm: found", "Wrong"], rows)

    rows = []
    for label, spectra in (
        ("Other heights", substances.reshaped(substances.library(), 240)),
        ("A further band", substances.with_a_band(substances.library(), 80)),
    ):
        scores = []
        for name, counts in spectra:
            found, is_unknown = substances.named(pipeline, counts, substances.AXIS)
            is_wrong = bool(found - {name})
            scores.append((found == {name} and not is_unknown, is_wrong and not is_unknown))
        rows.append([label, len(scores), *np.sum(scores, axis=0).tolist()])
    table(["Pure, with", "Spectra", "Named exactly", "A wrong name and no flag"], rows)


def _first_hit(counts, axis):
    """Pearson's correlation over the range in common."""
    data = datasets.load("library-wasatch/library.npz")
    query = resample(counts, axis, data["wavenumber"].astype(float))
    inside = np.isfinite(query)
    correlations = np.corrcoef(query[inside], data["intensity"][:, inside])[0, 1:]
    return substances.substance_of(str(data["name"][correlations.argmax()]))
