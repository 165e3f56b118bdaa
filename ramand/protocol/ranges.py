"""A set of frame numbers that mostly come in runs."""

_RUNS_REMEMBERED = 256


class Ranges:
    """Only the newest runs are remembered."""

    def __init__(self) -> None:
        self._runs: list[range] = []

    def add(self, run: range) -> None:
        if self._runs and self._runs[-1].stop == run.start:
            run = range(self._runs.pop().start, run.stop)
        self._runs.append(run)
        del self._runs[:-_RUNS_REMEMBERED]

    def around(self, seq: int) -> range | None:
        return next((run for run in self._runs if seq in run), None)

    def remove(self, seq: int) -> bool:
        """Returns whether it was there."""
        if (run := self.around(seq)) is None:
            return False
        place, sides = self._runs.index(run), (range(run.start, seq), range(seq + 1, run.stop))
        self._runs[place : place + 1] = filter(None, sides)
        del self._runs[:-_RUNS_REMEMBERED]
        return True
