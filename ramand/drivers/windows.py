"""Hearing that Windows is about to end the process, which no Python signal handler does in time.

A closed console calls a control handler, on a thread of its own, and ends the process when that
returns. Log-off and shutdown call it only in a process without user32.dll, which Python has. They
tell such a process through its windows, so it needs a hidden one. Each allows 5 s.
See Microsoft's pages on HandlerRoutine, SetConsoleCtrlHandler and WM_ENDSESSION.
"""

import ctypes
import logging
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_int, c_size_t, c_ssize_t, c_uint, c_void_p, wintypes
from typing import Any

_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN = 2, 5, 6
_WM_CLOSE, _WM_QUIT, _WM_ENDSESSION = 0x10, 0x12, 0x16
_GWLP_WNDPROC = -4
_MESSAGE = c_void_p, c_uint, c_size_t, c_ssize_t
# 64-bit Windows, the only kind that Numba runs on, has one calling convention.
_ControlHandler = ctypes.CFUNCTYPE(c_int, c_uint)
_WindowProcedure = ctypes.CFUNCTYPE(c_ssize_t, *_MESSAGE)

# Never freed, since a thread of Windows' may still be inside one.
_callbacks: list[object] = []

log = logging.getLogger(__name__)


@contextmanager
def before_windows_ends_us(call: Callable[[], None]) -> Iterator[None]:
    """`call` runs on another thread, and the process lasts until it returns."""
    with _control_handler(call), _hidden_window(call):
        yield


def _library(name: str) -> Any:
    return vars(ctypes)["WinDLL"](name)


@contextmanager
def _control_handler(call: Callable[[], None]) -> Iterator[None]:
    def handle(event: int) -> bool:
        if event not in (_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN):
            return False  # Ctrl-C and Ctrl-Break go on to become signals
        call()
        return True

    _callbacks.append(handler := _ControlHandler(handle))
    set_handler = _library("kernel32").SetConsoleCtrlHandler
    if not set_handler(handler, True):
        log.warning("Windows refuses to say when the console closes. Stop ramand with Ctrl-C.")
    try:
        yield
    finally:
        set_handler(handler, False)


@contextmanager
def _hidden_window(call: Callable[[], None]) -> Iterator[None]:
    user32 = _library("user32")
    user32.CreateWindowExW.restype = c_void_p
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, c_ssize_t

    def handle(window: int, message: int, is_ending: int, detail: int) -> Any:
        # WM_CLOSE is taskkill's. Another program may have called the end of the session off.
        if message == _WM_CLOSE or (message == _WM_ENDSESSION and is_ending):
            call()
            return 0
        return user32.DefWindowProcW(window, message, is_ending, detail)

    _callbacks.append(procedure := _WindowProcedure(handle))
    opened: queue.SimpleQueue[int | None] = queue.SimpleQueue()

    def serve() -> None:
        window = None
        try:
            # With no parent: a message-only window is not told of the session's end.
            window = user32.CreateWindowExW(0, "STATIC", "ramand", *[0] * 5, *[None] * 4)
            user32.SetWindowLongPtrW(c_void_p(window), _GWLP_WNDPROC, procedure)
        finally:
            opened.put(window)
        message = ctypes.byref(wintypes.MSG())
        while window and user32.GetMessageW(message, None, 0, 0) > 0:
            user32.DispatchMessageW(message)

    (thread := threading.Thread(target=serve, daemon=True)).start()
    if not opened.get():
        log.warning("Windows refuses to announce a log-off or a shutdown. Stop ramand before one.")
    try:
        yield
    finally:
        user32.PostThreadMessageW(thread.native_id, _WM_QUIT, None, None)
