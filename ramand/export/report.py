"""One self-contained page: maps or trends, flags, findings, spectra with fits, and settings."""

import base64
from collections import Counter
from collections.abc import Iterable, Iterator
from html import escape
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ramand.base.atomic import replacing
from ramand.base.flags import ADVICE, MEANINGS, Flag
from ramand.base.plotting import plot_file
from ramand.base.system import scratch_folder
from ramand.base.text import printable
from ramand.export.figure import write_figure
from ramand.export.findings import in_words
from ramand.export.maps import require_results
from ramand.export.results import Backing, ScanResults
from ramand.pipeline.config.bundle import WIRING
from ramand.pipeline.config.writing import as_toml
from ramand.pipeline.vouching import basis_of_errors
from ramand.protocol.events import Block

_MOST_PEAKS, _MOST_LISTED, _MOST_CURVES = 4, 200, 8
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.45 system-ui, sans-serif;
 color: #1b2330; overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccd3dd; }
img { max-width: 100%; }
table { border-collapse: collapse; }
th, td { padding: 0.25rem 1.4rem 0.25rem 0; text-align: left; vertical-align: top; }
th, td:not(:last-child) { overflow-wrap: normal; }
pre, .caution { padding: 0.6rem 1rem; background: #f1f3f7; white-space: pre-wrap; }
.caution { background: #fff1d6; }
</style>
"""


def write_report(path: Path, results: ScanResults) -> None:
    require_results(results)
    with scratch_folder() as folder, replacing(path) as partial:
        page = "\n".join(_parts(results, folder / "figure.png"))
        partial.write_text(_HEAD + page + "\n</html>\n", encoding="utf-8")


def _parts(results: ScanResults, picture: Path) -> Iterator[str]:
    backing, summary = results.backing, _Summary(results)
    write_figure(picture, results)
    figure = _image(picture, "The results")
    spectra = [] if backing is None else list(_spectra(backing, summary.examples(), picture))
    yield from (_tag(tag, results.start.scan) for tag in ("title", "h1"))
    yield _tag("p", f"{results.count:,} spectra, by ramand {version('ramand')}. For research only.")
    cautions = [*(backing.notes if backing else ()), *_losses(results)]
    if (unsound := summary.unsound / results.count) > 0.5:
        cautions.insert(0, f"{unsound:.0%} of the spectra are flagged: see Flags, below.")
    yield from (f'<p class="caution">{_text(each)}</p>' for each in cautions)
    yield "<h2>Results</h2>" + figure
    yield _table(("Output", "Detected in", "Mean", "Highest"), summary.lines())
    if backing is not None:
        yield _tag("p", " ".join(basis_of_errors(backing.model.setup)))
    yield "<h2>Flags</h2>"
    flags = [
        (flag.name, _share(count, results.count), f"{MEANINGS[flag]} {ADVICE.get(flag, '')}")
        for flag, count in summary.flagged.items()
        if count
    ]
    yield _table(("Flag", "Spectra", "Meaning"), flags) if flags else "<p>None.</p>"
    if backing is None:
        return
    yield "<h2>Findings</h2>"
    if findings := backing.findings():
        yield _table(("Number", "Finding"), ((each["id"], in_words(each)) for each in findings))
    else:
        yield _tag("p", "None." if backing.model.config.alert else "No alerts are configured.")
    yield from ("<h2>Spectra</h2>", *spectra, "<h2>Settings</h2>")
    config = backing.model.config.model_copy(update=dict.fromkeys(WIRING))
    yield _tag("p", f"Method: {config.analysis.method}. Other keys are at their defaults.")
    yield f"<pre>{escape(as_toml(config, lambda file: file.name))}</pre>"


class _Summary:
    def __init__(self, results: ScanResults) -> None:
        self._results, count = results, len(results.outputs)
        self.flagged, self.unsound = dict.fromkeys(Flag, 0), 0
        self.highest, self._peak_seq = np.full(count, -np.inf), np.zeros(count, np.int64)
        self._worst, (total, known) = (0.0, -1), np.zeros((2, count))
        self._levels = {k: Counter[str]() for k, each in enumerate(results.outputs) if each.levels}
        for rows, (values, *_) in results.blocks():
            result, seq = rows.result, np.array(rows.seq)
            for flag in Flag:
                self.flagged[flag] += int(np.count_nonzero(result.flags & flag))
            self.unsound += int(np.count_nonzero(result.flags > Flag.SPIKE))
            for k, counted in self._levels.items():
                levels = results.outputs[k].levels
                counted.update(levels[int(each)] for each in values[:, k] if each == each)
            total, known = total + np.nansum(values, axis=0), known + np.isfinite(values).sum(0)
            values[np.isnan(values)] = -np.inf
            is_higher = values.max(axis=0) > self.highest
            self._peak_seq[is_higher] = seq[values.argmax(axis=0)][is_higher]
            self.highest = np.maximum(self.highest, values.max(axis=0))
            misfit = np.nan_to_num(result.misfit)
            self._worst = max(self._worst, (float(misfit.max()), int(seq[misfit.argmax()])))
        self.means = total / np.where(known > 0, known, np.nan)

    def lines(self) -> Iterator[tuple[str, ...]]:
        results = self._results
        for k, (output, found) in enumerate(zip(results.outputs, results.detections, strict=True)):
            figures = f"{self.means[k]:.4g}", f"{self.highest[k]:.4g}"
            if np.isnan(self.means[k]):
                figures = "no value", ""
            if k in self._levels:
                shares = (f"{w}: {_share(n, results.count)}" for w, n in self._levels[k].items())
                figures = ", ".join(shares), ""
            name = output.name if output.levels else output.label
            yield name, _share(found, results.count), *figures

    def examples(self) -> dict[int, str]:
        """Why each frame is worth showing, by its `seq`."""
        results, why = self._results, dict[int, list[str]]()
        for k in np.argsort(results.detections)[::-1][:_MOST_PEAKS]:
            if results.detections[k] and k not in self._levels:
                reason = f"the most {results.outputs[k].name}"
                why.setdefault(int(self._peak_seq[k]), []).append(reason)
        if self._worst[0] > 0:
            why.setdefault(self._worst[1], []).append("the worst fit")
        return {seq: ", ".join(each) for seq, each in why.items()} or {results.span[0]: "the first"}


def _spectra(backing: Backing, examples: dict[int, str], picture: Path) -> Iterator[str]:
    for seq in sorted(examples):
        block = next(iter(backing.frames(seq)), None)
        if block is not None and seq in block.seq:
            _draw(picture, backing, block.from_seq(seq).between(0, 1))
            yield _tag("h3", f"Frame {seq}: {examples[seq]}") + _image(picture, f"Frame {seq}")


def _draw(path: Path, backing: Backing, frame: Block) -> None:
    _, rows, parts = backing.engine.explain(backing.model, frame, backing.frames)
    names = rows.result.names
    signal = np.where(parts.used, parts.signal, np.nan)
    with plot_file(path, 9.3, 3.4) as figure:
        axes = figure.add_subplot(xlabel="Raman shift (cm-1)", ylabel="Counts")
        lines, labels = axes.plot(parts.axis, signal, c="0.6", lw=0.8), ["measured"]
        if parts.fit is not None:
            lines += axes.plot(parts.axis, parts.fit, c="k", lw=0.8)
            labels.append("fit")
        for k in sorted(parts.components, key=lambda k: -np.nanmax(parts.components[k]))[
            :_MOST_CURVES
        ]:
            lines += axes.plot(parts.axis, parts.components[k], c=f"C{k}", lw=0.8)
            labels.append(printable(names[k])[:32])
        figure.legend(lines, labels, loc="outside right upper", frameon=False)


def _losses(results: ScanResults) -> Iterator[str]:
    if (recording := results.recording) is not None:
        account = recording.description["account"]
        fates = (fate for fate in ("lost", "shed", "rejected") if account.get(fate))
        yield from (f"{account[fate]:,} frames were {fate}, and have no result." for fate in fates)
        if len(results.models) > 1:
            yield "The config changed during the scan. The fits and settings are by the last."


def _share(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.0%})" if count else "none"


def _text(value: object) -> str:
    return escape(printable(str(value)))


def _tag(tag: str, value: object) -> str:
    return f"<{tag}>{_text(value)}</{tag}>"


def _table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    lines = ["".join(_tag("td", cell) for cell in row) for row in rows]
    more = _tag("p", f"And {len(lines) - _MOST_LISTED:,} more.") * (len(lines) > _MOST_LISTED)
    lines = ["".join(_tag("th", each) for each in headings), *lines[:_MOST_LISTED]]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>" + more


def _image(path: Path, about: str) -> str:
    data = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="{_text(about)}" src="data:image/png;base64,{data}">'
