"""`sparse` with a `[library]`: a screen, an exact fit of the few that pass, and then tolerances.

A spectrum that the exact fit explains to within its noise keeps that answer, so a library from this
instrument stays quantitative.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask, Singles
from ramand.base.flags import Flag
from ramand.detector.correction import Frames
from ramand.unmix.baseline import make_spline
from ramand.unmix.drift import Drift
from ramand.unmix.interface import Decomposition, Fit
from ramand.unmix.methods import make_method
from ramand.unmix.pieces import take
from ramand.unmix.references import Library, Reference
from ramand.unmix.reweighting import Reweighting
from ramand.unmix.search.bands import Grid, Query
from ramand.unmix.search.matching import LEAST_PROOF, Matcher
from ramand.unmix.search.resampled_library import resample_library
from ramand.unmix.search.screen import Screen
from ramand.unmix.search.verdict import LEAST_SCORE, judge
from ramand.unmix.settings import Settings
from ramand.unmix.sparse import Sparse

# A library up to this size is fitted whole. A larger one has no more false alarms than it.
_SMALL = 100
_EXACT_MISFIT = 1e-3
_MOST_PARTS = 5
# Band heights differ this much between instruments, and a part under this share is often missed.
_RELATIVE_ERROR, _FAINTEST_PART = 0.2, 0.1
_OF_THE_FIT = int(Flag.POOR_FIT | Flag.UNKNOWN)


@dataclass(frozen=True, eq=False)
class _Answer:
    """The fit of some spectra by a few references, whose places in the library are `chosen`."""

    method: Reweighting
    frames: Frames
    chosen: Indices
    fit: Fit
    weights: Floats
    """(n, pixels)"""


class Search:
    def __init__(
        self,
        references: Sequence[Reference],
        axis: Floats,
        usable: Mask,
        pairs: Indices,
        settings: Settings,
        span_cm1: float = 0.0,
    ) -> None:
        """`span_cm1` is the spectra's, which may go on beyond what the library reaches."""
        self._references, self._axis, self._usable, self._pairs = references, axis, usable, pairs
        self._own = np.flatnonzero([each.origin == "component" for each in references])
        self._listed = np.arange(len(self._own), len(references))
        self._is_foreign = references[-1].origin == "elsewhere"
        self._least_score, self._asks_spline = LEAST_SCORE, settings.baseline is not None
        if "unknown_correlation" in settings.model_fields_set:
            self._least_score = settings.unknown_correlation**2
        rate = settings.false_alarm_rate * min(_SMALL / len(references), 1)
        changes: dict[str, object] = {"false_alarm_rate": rate}
        if settings.sparse_search == "auto":  # an exact search of what fits badly takes long
            changes["sparse_search"] = "l1"
        if self._is_foreign and settings.baseline_order is None:
            changes["baseline"] = "flexible"
        self._settings = settings.model_copy(update=changes)
        self._spline, self._grid = make_spline(axis, usable), Grid(axis, usable)
        self._cross_talk, self._own_rows = np.empty((0, 0)), np.empty((0, len(axis)))
        if len(self._own):
            own = Library.on(references[: len(self._own)], axis, usable, pairs[:0])
            self._cross_talk, self._own_rows = (
                make_method(own, self._settings).cross_talk,
                own.means,
            )
        self._rows, seen = resample_library(references[len(self._own) :], axis, usable)
        self._is_short = np.array([np.isnan(row[usable]).any() for row in self._rows])
        self._screen = Screen(self._grid, self._rows)
        beyond_cm1 = max(span_cm1 - float(np.ptp(self._grid.axis)), 0)
        self._matcher = Matcher(self._grid, self._screen, self._rows, seen, beyond_cm1)
        self._is_short |= self._matcher.is_narrow
        self._per_point = (usable.sum() / len(self._grid)) ** 0.5
        with np.errstate(divide="ignore"):
            self._per_size = 1 / (self._per_point * self._screen.sizes)

    def fit(self, frames: Frames) -> Fit:
        count, size = len(frames.signal), len(self._references)
        whole = Fit(
            concentration=np.zeros((count, size)),
            stderr=np.empty((count, size)),
            chi2=np.empty(count),
            durbin_watson=np.empty(count),
            misfit=np.empty(count),
            flags=np.empty(count, np.uint32),
            detected=np.zeros((count, size), np.bool_),
            detection_limit=np.empty((count, size)),
            covariance=np.zeros((count, len(self._pairs))),
        )
        for rows, answer in self._answers(frames):
            self._enter(whole, rows, answer)
        return whole

    def decompose(self, frames: Frames, axis: Floats) -> Decomposition:
        *_, (_, answer) = self._answers(frames)
        parts = answer.method.decompose(answer.frames, axis)
        found = answer.fit.concentration[0] != 0
        named = {int(answer.chosen[k]): v for k, v in parts.components.items() if found[k]}
        return replace(parts, signal=frames.signal[0], components=named)

    def unknown(self, frames: Frames) -> Floats:
        """A fit from below has no use for a wrong reference, so it is given all the likely ones."""
        exact, *allowed = (answer for _, answer in self._answers(frames))
        rows = [each.method.basis.rows[each.method.basis.free :] for each in (exact, *allowed)]
        # A spline would take some of it, so there is one only if it was asked for.
        method = exact.method.with_basis(exact.method.basis._replace(is_flexible=self._asks_spline))
        return method.unknown(exact.frames, np.vstack(rows))

    def ranking(self, frame: Frames, count: int) -> list[tuple[int, float]]:
        """The references that best explain one spectrum alone, with their scores."""
        if frame.flags[0] & Flag.NO_DATA:
            return []
        (_, exact), *_ = self._exact_answers(frame)
        singles = self._matcher.singles(self._query(exact, 0, frame.signal[0]), count)
        return [(int(self._listed[each.references[0]]), each.score) for each in singles[:count]]

    def _answers(self, frames: Frames) -> Iterator[tuple[Indices, _Answer]]:
        """A later answer for a row replaces an earlier one."""
        for rows, exact in self._exact_answers(frames):
            yield rows, exact
            for place in range(len(rows) * self._is_foreign):
                row = rows[place : place + 1]
                if exact.fit.misfit[place] > _EXACT_MISFIT or self._proves_little(
                    exact, place, frames.signal[row[0]]
                ):
                    yield row, self._with_tolerances(take(frames, row), exact, place)

    def _proves_little(self, exact: _Answer, place: int, signal: Floats) -> bool:
        """An exact fit says nothing of the bands outside its references' range."""
        first = len(self._own)
        found = exact.chosen[first:][exact.fit.detected[place, first:]] - first
        fitted = exact.frames.signal[place]
        is_cut = np.isnan(fitted[self._usable]).sum() > np.isnan(signal[self._usable]).sum()
        if not (len(found) and (is_cut or self._is_short[found].any())):
            return False
        return self._matcher.proof(self._query(exact, place, signal), found, fitted) < LEAST_PROOF

    def _exact_answers(self, frames: Frames) -> Iterator[tuple[Indices, _Answer]]:
        groups: dict[tuple[bytes, bytes], list[int]] = defaultdict(list)
        in_ratios = np.setdiff1d(self._pairs, self._own) - len(self._own)
        for row, likely in enumerate(self._screen.likely_parts(*self._grid.sampled(frames.signal))):
            listed = np.union1d(likely, in_ratios) if len(self._rows) > _SMALL else self._everything
            groups[listed.tobytes(), np.isnan(self._rows[likely[0]]).tobytes()].append(row)
        for (packed, outside), members in groups.items():
            listed, rows = np.frombuffer(packed, np.int64), np.array(members)
            part = _within(take(frames, rows), ~np.frombuffer(outside, np.bool_))
            yield rows, self._fitted(part, listed, self._rows[listed], self._settings)

    @cached_property
    def _everything(self) -> Indices:
        return np.arange(len(self._rows))

    def _fitted(
        self, frames: Frames, listed: Indices, rows: Floats | Singles, settings: Settings
    ) -> _Answer:
        chosen = np.concatenate([self._own, self._listed[listed]])
        means = np.vstack([self._own_rows, np.where(np.isnan(rows), 0, rows)])
        has_pairs = bool(len(self._pairs)) and np.isin(self._pairs, chosen).all()
        pairs = (self._pairs[..., None] == chosen).argmax(axis=2) if has_pairs else self._pairs[:0]
        references = [self._references[k] for k in chosen]
        library = Library(references, self._axis, self._usable, means, pairs, self._spline)
        method = Reweighting(Sparse(library, settings), library, settings)
        if len(self._cross_talk):
            method.cross_talk = np.pad(self._cross_talk, (0, len(listed)))
        batch = method.converge(frames)
        fit = method.report(frames, batch)
        if settings.correct_drift:
            fit = Drift(method, self._axis, self._usable).fit(frames)
        return _Answer(method, frames, chosen, fit, batch.weights)

    def _query(self, exact: _Answer, place: int, signal: Floats) -> Query:
        own = self._own_rows[exact.fit.concentration[place, : len(self._own)] > 0]
        return Query.of(self._grid, self._without_rays(exact, place, signal), own)

    def _without_rays(self, exact: _Answer, place: int, signal: Floats) -> Floats:
        """A band that is sharper than its reference's can pass for a ray, so near one it stays."""
        doubted = (exact.weights[place] == 0) & np.isfinite(exact.frames.signal[place])
        if not doubted.any():
            return signal
        basis = exact.method.basis
        rates = exact.fit.concentration[place] @ basis.rows[basis.free :]
        (values, _), grid = self._grid.sampled(rates[None]), self._grid
        bands = np.interp(self._axis, grid.axis, grid.above_floor(values[0]))
        return np.where(doubted & (bands <= _FAINTEST_PART * bands.max()), np.nan, signal)

    def _with_tolerances(self, frame: Frames, exact: _Answer, place: int) -> _Answer:
        signal = self._without_rays(exact, place, frame.signal[0])
        query = self._query(exact, place, frame.signal[0])
        most = min(self._settings.max_components or _MOST_PARTS, _MOST_PARTS)
        singles = self._matcher.singles(query)
        match = self._matcher.mixture(query, singles, most) if singles else None
        kept, left, is_unknown = judge(self._grid, query, match, self._least_score)
        listed, rows, amounts = np.zeros(1, np.int64), np.zeros((1, len(signal))), np.zeros(1)
        frames = replace(frame, signal=signal[None].copy())
        if match is not None and kept:
            listed, amounts = np.array(match.references)[kept], match.outcome.amounts[kept]
            parts = match.outcome.parts[kept] / amounts[:, None]
            rows = np.array([np.interp(self._axis, self._grid.axis, each) for each in parts])
            frames = _within(frames, np.interp(self._axis, self._grid.axis, match.used) > 0.5)
        settings = self._settings.model_copy(update={"reject_spikes": False})
        answer = self._fitted(frames, listed, rows * self._usable, settings)
        fit, tail = answer.fit, slice(len(self._own), None)
        amounts = amounts * query.scale / frame.exposure_s[0]
        fit.concentration[0, tail], fit.detected[0, tail] = amounts, amounts > 0
        errors = np.nan_to_num(fit.stderr[0, tail], posinf=0)
        fit.stderr[0, tail] = np.hypot(errors, _RELATIVE_ERROR * amounts)
        fit.misfit[0] = left
        has_rays = np.isnan(signal).sum() > np.isnan(frame.signal[0]).sum()
        fit.flags[0] = frame.flags[0] | _OF_THE_FIT * is_unknown | int(Flag.SPIKE) * has_rays
        return answer

    def _enter(self, whole: Fit, rows: Indices, answer: _Answer) -> None:
        fit, exposure_s, first = answer.fit, answer.frames.exposure_s, len(self._own)
        with np.errstate(all="ignore"):  # a blank frame's weights are never set
            # The references that were not fitted get the error that each would have alone.
            noise = np.sqrt(np.fmax(fit.chi2, 1) / answer.weights.mean(axis=1)) / exposure_s
            for row, level, chi2 in zip(rows, noise, fit.chi2, strict=True):
                whole.concentration[row], whole.detected[row] = 0 * chi2, False
                np.multiply(self._per_size, level + 0 * chi2, out=whole.stderr[row, first:])
                whole.detection_limit[row] = whole.stderr[row] * self._settings.limit_sigmas
        is_fitted = answer.method.basis.rows[answer.method.basis.free :].any(axis=1)
        cells = np.ix_(rows, answer.chosen[is_fitted])
        for key in ("concentration", "stderr", "detected", "detection_limit"):
            getattr(whole, key)[cells] = getattr(fit, key)[:, is_fitted]
        for key in ("chi2", "durbin_watson", "misfit", "flags"):
            getattr(whole, key)[rows] = getattr(fit, key)
        if whole.covariance is not None and fit.covariance is not None:
            whole.covariance[rows] = fit.covariance if fit.covariance.size else 0


def _within(frames: Frames, inside: Mask) -> Frames:
    return (
        frames if inside.all() else replace(frames, signal=np.where(inside, frames.signal, np.nan))
    )
