"""Turning the signals that end a process into an exception, so that clean-up runs."""

import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

_NAMES = "SIGINT SIGTERM SIGHUP SIGQUIT SIGBREAK SIGUSR1 SIGUSR2 SIGALRM SIGXCPU SIGPWR"
_SIGNALS = [getattr(signal, name) for name in _NAMES.split() if hasattr(signal, name)]
_SUSPENDING = [signal.SIGTSTP] if hasattr(signal, "SIGTSTP") else []

_received: list[int] = []


@contextmanager
def interrupted_once() -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones cannot cut the clean-up short."""

    def stop(number: int) -> None:
        if not _received:
            _received.append(number)
            raise KeyboardInterrupt

    try:
        with _handled_by(stop, _SIGNALS):
            yield
    finally:
        _received.clear()


def heed_signals() -> None:
    """Raise again an interrupt that a library has swallowed, since no other will come."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def never_suspended() -> Iterator[None]:
    """Ctrl-Z ends the process instead, which could not otherwise look after what it has lit."""
    with _handled_by(lambda _: signal.raise_signal(signal.SIGTERM), _SUSPENDING):
        yield


@contextmanager
def signals_held() -> Iterator[None]:
    """Put signals off until the end of a step that must finish, or that would swallow them."""
    came: list[int] = []
    try:
        with _handled_by(came.append, _SIGNALS):
            yield
    finally:
        if came:
            signal.raise_signal(came[0])


@contextmanager
def _handled_by(handle: Callable[[int], None], signals: Iterable[int]) -> Iterator[None]:
    # One that is ignored, as under nohup, stays so.
    heeded = [each for each in signals if signal.getsignal(each) != signal.SIG_IGN]
    before = {each: signal.signal(each, lambda number, _: handle(number)) for each in heeded}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
