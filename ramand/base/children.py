"""Running this very package in another process."""

import sys
from pathlib import Path


def python_running(module: str, *arguments: object) -> list[str]:
    """Like `python -m`, which would prefer whatever lies in the working directory."""
    root = str(Path(__file__).parents[2])
    script = (
        f"import runpy, sys; {root!a} in sys.path or sys.path.insert(0, {root!a}); "
        f"runpy.run_module({module!a}, run_name='__main__')"
    )
    return [sys.executable, "-P", "-c", script, *map(str, arguments)]
