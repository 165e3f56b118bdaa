"""Turning whatever ends a process into an exception, so that clean-up runs.

Python raises it only in the main thread, which may be in a read for longer than the process has
left. What cannot wait for that is done from another thread: see `first_on_stopping`.
"""

import _thread
import signal
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ramand.base.system import IS_WINDOWS
from ramand.drivers.windows import before_windows_ends_us


def _named(names: str) -> set[int]:
    return {getattr(signal, name) for name in names.split() if hasattr(signal, name)}


_SUSPENDING, _FROM_THE_TERMINAL = _named("SIGTSTP"), _named("SIGTTIN SIGTTOU")
_HARMLESS = _named("SIGCHLD SIGCONT SIGURG SIGWINCH SIGINFO")
# After a fault, a Python handler would return to the instruction that caused it, without end.
_UNCATCHABLE = _named("SIGKILL SIGSTOP SIGSEGV SIGBUS SIGILL SIGFPE")
_SIGNALS = set(signal.valid_signals()) - _SUSPENDING - _FROM_THE_TERMINAL - _HARMLESS - _UNCATCHABLE
# Of the 5 s that Windows allows.
_CLEANING_UP_S = 4.0

_received: list[int] = []
_urgent: list[Callable[[], None]] = []
_doing_urgent = threading.Lock()


@contextmanager
def interrupted_once() -> Iterator[None]:
    """The first request to stop raises KeyboardInterrupt. Others cannot cut the clean-up short."""
    cleaned_up = threading.Event()

    def stop(number: int) -> None:
        if not _received:
            _received.append(number)
            raise KeyboardInterrupt

    def stop_and_wait() -> None:
        _stop_from_this_thread()
        cleaned_up.wait(_CLEANING_UP_S)

    with ExitStack() as stack:
        stack.callback(_received.clear)
        stack.enter_context(_handled_by(stop, _SIGNALS))
        if IS_WINDOWS:
            stack.enter_context(before_windows_ends_us(stop_and_wait))
        stack.callback(cleaned_up.set)
        stack.enter_context(_signals_watched())
        stack.enter_context(_threads_watched())
        yield


@contextmanager
def first_on_stopping(call: Callable[[], None]) -> Iterator[None]:
    """Within `interrupted_once`, another thread calls it at once. Leaving waits for that call."""
    _urgent.append(call)
    try:
        yield
    finally:
        with _doing_urgent:
            _urgent.remove(call)


def heed_signals() -> None:
    """Raise again an interrupt that a library has swallowed, since no other will come."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def never_suspended() -> Iterator[None]:
    """Ctrl-Z ends the process instead, which could not otherwise look after what it has lit."""
    with (
        _handled_by(lambda _: signal.raise_signal(signal.SIGTERM), _SUSPENDING),
        # Or a note from a job in the background could suspend it.
        _disposed(signal.SIG_IGN, _FROM_THE_TERMINAL),
    ):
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


def _do_urgent() -> None:
    with _doing_urgent:
        for call in _urgent:
            call()


def _stop_from_this_thread() -> None:
    _thread.interrupt_main(signal.SIGTERM)
    _do_urgent()


@contextmanager
def _signals_watched() -> Iterator[None]:
    """The interpreter writes each signal's number to a socket, whatever the main thread is in."""
    heard, told = socket.socketpair()
    told.setblocking(False)

    def watch() -> None:
        with heard, suppress(OSError):
            while number := heard.recv(1):
                if number[0] in _SIGNALS | _SUSPENDING:
                    _do_urgent()

    threading.Thread(target=watch, daemon=True).start()
    with told:
        before = signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)


@contextmanager
def _threads_watched() -> Iterator[None]:
    """With a thread dead, the process is not trusted with anything urgent."""
    report, failures = threading.excepthook, []

    def fail(failure: threading.ExceptHookArgs) -> None:
        if _urgent and failure.exc_type is not SystemExit:
            failures.append(failure.exc_value)
            _stop_from_this_thread()
        else:
            report(failure)

    threading.excepthook = fail
    try:
        yield
    except KeyboardInterrupt:
        if failures:
            raise RuntimeError("a thread failed, so the acquisition was stopped") from failures[0]
        raise
    finally:
        threading.excepthook = report


@contextmanager
def _handled_by(handle: Callable[[int], None], signals: Iterable[int]) -> Iterator[None]:
    with _disposed(lambda number, _: handle(number), signals):
        yield


@contextmanager
def _disposed(handler: Any, signals: Iterable[int]) -> Iterator[None]:
    # One that is ignored, as under nohup, stays so. None is a handler that could not be put back.
    before = {each: signal.getsignal(each) for each in signals}
    before = {each: was for each, was in before.items() if was not in (signal.SIG_IGN, None)}
    try:
        for each in before:
            signal.signal(each, handler)
        yield
    finally:
        for each, was in before.items():
            signal.signal(each, was)
