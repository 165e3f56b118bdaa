"""Where Windows differs from the other systems."""

import os
import sys
from pathlib import Path

IS_WINDOWS = sys.platform == "win32"


def cache_folder() -> Path:
    stated = os.environ.get("LOCALAPPDATA" if IS_WINDOWS else "XDG_CACHE_HOME")
    return Path(stated or os.path.expanduser("~/.cache")) / "ramand"  # noqa: PTH111 - never raises
