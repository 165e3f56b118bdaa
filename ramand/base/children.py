"""Running this very package in another process."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_running: set["subprocess.Popen[bytes]"] = set()


def python_running(module: str, *arguments: object) -> list[str]:
    """Like `python -m`, which would prefer whatever lies in the working directory."""
    root = str(Path(__file__).parents[2])
    script = (
        f"import runpy, sys; {root!a} in sys.path or sys.path.insert(0, {root!a}); "
        f"runpy.run_module({module!a}, run_name='__main__')"
    )
    return [sys.executable, "-P", "-c", script, *map(str, arguments)]


@contextmanager
def child_process(command: list[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """One that has nothing to save, and that `kill_children` may end."""
    with subprocess.Popen(command, **options) as child:
        _running.add(child)
        try:
            yield child
        finally:
            _running.discard(child)


def kill_children() -> None:
    for child in list(_running):
        child.kill()
