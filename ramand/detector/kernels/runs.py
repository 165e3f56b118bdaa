"""Runs of one value, which are not measurements: a converter's limit, or a program's filler.

A true spectrum can be flat too, if it is faint or has no noise. But then it leaves the run gently,
so only a run with an abrupt edge counts, or one that the frame's noise rules out.
"""

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.compiled import routine
from ramand.base.loops import across

_SHORTEST_PLATEAU, _SHORTEST_FILLER = 4, 16
# Two pixels are enough at the highest value of a converter with this many steps or more.
_COARSEST_CONVERTER = 1024
# In the smallest steps between neighbours. Under a lower peak, noise alone repeats values.
_LOWEST_PLATEAU, _LEAST_DROP = 200, 5
# White noise turns at two pixels in three, and a spectrum without noise only at its bands.
_NOISY, _FEWEST_TURNS = 0.3, 32
_COINCIDENCE = 1e-4
_BESIDE, _JUMP = 8, 10.0


@routine
def has_repeats(raw: Counts) -> bool:
    repeats, ahead = False, raw[1:]
    for i in across(ahead, 1):
        repeats |= raw[i] == ahead[i]
    return repeats


@routine
def clipping_level(raw: Counts, summed: int) -> float:
    """The frame's highest value, if it was cut off there; else infinity."""
    top = raw[0]
    for i in across(raw, 0):
        top = raw[i] if raw[i] > top or top != top else top
    at_top = np.int32(0)
    for i in across(raw, 1):
        at_top = np.int32(at_top + (raw[i] == top))
    if at_top < 2:
        return np.inf
    steps = np.float64(top) / summed + 1
    if steps >= _COARSEST_CONVERTER and steps == 2.0 ** np.rint(np.log2(steps)):
        return np.float64(top)
    if 2 * at_top > len(raw) >= _FEWEST_TURNS:  # no spectrum is mostly at its highest
        return np.float64(top)
    is_cut = at_top >= _SHORTEST_PLATEAU and _has_plateau(raw, top)
    return np.float64(top) if is_cut or _is_no_coincidence(raw, top, int(at_top)) else np.inf


@routine
def _is_no_coincidence(raw: Counts, top: float, at_top: int) -> bool:
    """Whether the frame is so noisy that so many pixels would hardly ever read the same."""
    ties = turns = 0
    noise, last, is_whole = 0.0, 0.0, True
    for i in range(1, len(raw)):
        step = np.float64(raw[i]) - np.float64(raw[i - 1])
        ties += step == 0 and raw[i] != top
        is_whole &= not abs(step - np.rint(step)) > 0
        if step * last < 0:
            turns, noise = turns + 1, noise + min(abs(step), abs(last))
        last = step
    if turns < max(_NOISY * (len(raw) - at_top), _FEWEST_TURNS):
        return False
    chance = max(ties / len(raw), turns / noise if is_whole else 0.0)
    return bool(chance < _COINCIDENCE ** (1 / (at_top - 1)))


@routine
def _has_plateau(raw: Counts, top: float) -> bool:
    lowest, least_step, drop, run = np.float64(top), np.inf, 0.0, 0
    for i in range(len(raw)):
        value = np.float64(raw[i])
        step = abs(value - np.float64(raw[max(i - 1, 0)]))
        lowest = value if value < lowest else lowest
        least_step = step if 0 < step < least_step else least_step
        run = run + 1 if raw[i] == top else 0
        if run >= _SHORTEST_PLATEAU:
            for beside in (max(i - run - 1, 0), min(i + 2, len(raw) - 1)):
                drop = max(drop, value - np.float64(raw[beside]))
    return bool(drop > _LEAST_DROP * least_step and top - lowest > _LOWEST_PLATEAU * least_step)


@routine
def leave_out_fillers(raw: Counts, signal: Floats) -> int:
    """Put NaN in `signal` under each long run that the spectrum jumps from. Returns how many."""
    left_out, first, half = 0, 0, _SHORTEST_FILLER // 2
    ends, spans = raw[_SHORTEST_FILLER - 1 :], False
    for i in across(ends, 1):
        spans |= (raw[i] == raw[i + 5]) & (raw[i] == raw[i + 10]) & (raw[i] == ends[i])
    if not spans:  # nearly always, and the search below cannot be vectorised
        return 0
    while first + half < len(raw):
        stop = first + 1
        if raw[first] == raw[first + half]:
            while stop < len(raw) and raw[stop] == raw[first]:
                stop += 1
        if stop - first > half:
            while first > 0 and raw[first - 1] == raw[first]:
                first -= 1
            is_long = stop - first >= _SHORTEST_FILLER
            if is_long and (_jumps(raw, first, -1) or _jumps(raw, stop - 1, 1)):
                for i in range(first, stop):
                    left_out += signal[i] == signal[i]
                    signal[i] = np.nan
        first = (stop + half - 1) // half * half
    return left_out


@routine
def _jumps(raw: Counts, edge: int, way: int) -> bool:
    """Whether the step off a run's edge is far larger than the steps that follow it."""
    if not 0 <= edge + way * (_BESIDE + 1) < len(raw):
        return False
    usual = 0.0
    for i in range(edge + way, edge + way * (_BESIDE + 1), way):
        usual += abs(np.float64(raw[i + way]) - np.float64(raw[i])) / _BESIDE
    return bool(0 < _JUMP * usual < abs(np.float64(raw[edge + way]) - np.float64(raw[edge])))
