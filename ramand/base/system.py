"""Where Windows differs from the other systems."""

import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Coroutine, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ramand.base.errors import concerning

IS_WINDOWS = sys.platform == "win32"


def _signals(*names: str) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


STOP_SIGNALS = _signals("SIGINT", "SIGTERM", "SIGBREAK")
RELOAD_SIGNALS = _signals("SIGHUP")

_NETWORK_FILE_SYSTEMS = (
    *("nfs", "cifs", "smb", "afp", "afs", "9p", "ceph", "glusterfs", "lustre", "gpfs", "beegfs"),
    *("sshfs", "davfs", "webdav", "rclone", "s3fs", "gvfsd", "vboxsf", "vmhgfs"),
)
# A virus scanner or an indexer holds a new file for a moment.
_TRIES, _PAUSE_S = 20, 0.05


def cache_folder() -> Path:
    stated = os.environ.get("LOCALAPPDATA" if IS_WINDOWS else "XDG_CACHE_HOME")
    return Path(stated or os.path.expanduser("~/.cache")) / "ramand"  # noqa: PTH111 - never raises


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Windows cannot delete a file that is still open, which is no reason to fail."""
    with concerning(tempfile.gettempdir()):
        folder = tempfile.TemporaryDirectory(prefix="ramand-", ignore_cleanup_errors=True)
    with folder as name:
        yield Path(name)


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    """Windows' default loop cannot watch a socket's descriptor, as ZeroMQ needs."""
    import asyncio  # not above, where `ramand --help` would wait for it

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main)


@contextmanager
def on_signals(numbers: Iterable[signal.Signals], call: Callable[[], None]) -> Iterator[None]:
    """On the running loop."""
    import asyncio

    loop, numbers = asyncio.get_running_loop(), list(numbers)

    def tick() -> None:  # there, a signal does not wake the loop
        loop.call_later(0.2, tick)

    for number in numbers:
        if IS_WINDOWS:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(call))
        else:
            loop.add_signal_handler(number, call)
    if IS_WINDOWS:
        tick()
    try:
        yield
    finally:
        for number in numbers if IS_WINDOWS else ():  # the loop is about to close
            signal.signal(number, signal.SIG_IGN)


def interrupt_on_any_stop() -> None:
    """Makes every request to stop a KeyboardInterrupt."""
    for number in STOP_SIGNALS:
        if number != signal.SIGINT:
            signal.signal(number, signal.default_int_handler)


def stop_with_parent() -> None:
    """Even if that is killed. Windows never says so."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()


def flush_to_disk(path: Path) -> None:
    """Windows flushes only what is open for writing, and never a folder."""
    if IS_WINDOWS and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if IS_WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def rename_over(source: Path, target: Path) -> None:
    """Windows refuses while another program has either open."""
    for _ in range(_TRIES * IS_WINDOWS):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(_PAUSE_S)
    try:
        source.replace(target)
    except PermissionError as error:
        if IS_WINDOWS:
            error.strerror = "another program has it open, or it is read-only"
        raise


def is_on_network(path: Path) -> bool:
    """As far as the system tells."""
    import psutil

    with suppress(OSError):
        path = path.resolve()  # which on Windows turns a mapped drive into its share
        mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
        for mount in sorted(mounts, key=lambda each: len(each.mountpoint))[-1:]:
            kind = mount.fstype.lower().removeprefix("fuse.")
            return kind.startswith(_NETWORK_FILE_SYSTEMS) or "remote" in mount.opts.split(",")
    return path.drive.startswith("\\\\")


def file_uri(path: Path) -> str:
    """For SQLite, which takes no host: a network path has it in an empty one's place."""
    uri = path.absolute().as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def keep_private(path: Path) -> bool:
    """Lets only its owner read a file. Returns whether it could."""
    if not IS_WINDOWS:
        path.chmod(0o600)
        return True
    # *S-1-3-4 is the owner, in any language.
    command = ["icacls", str(path), "/inheritance:r", "/grant:r", "*S-1-3-4:F"]
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def tolerate_any_console() -> None:
    """Text that cp1252 lacks is escaped, and is no reason to fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="backslashreplace")


def show_in_browser(address: str) -> None:
    """Not without a desktop, where a text browser would take over the terminal."""
    import webbrowser

    if sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & {*os.environ}:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
