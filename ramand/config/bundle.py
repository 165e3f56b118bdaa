"""A config with every file that it names, as one archive that runs anywhere."""

import io
import zipfile
from pathlib import Path
from typing import Any

import tomli_w

from ramand.config.library import library_files
from ramand.config.schema import Config
from ramand.config.values import Table

# How the daemon is connected says nothing of how it analyses, and may name secret keys.
WIRING = ("feed", "publish", "control", "record", "security", "metrics")


def bundle(config: Config) -> bytes:
    """The same config and files give the same bytes."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        stored: dict[Path, str] = {}

        def store(path: Path) -> str:
            if path not in stored:
                stored[path] = name = f"files/{len(stored)}/{path.name}"
                for file in library_files(path) if path.is_dir() else [path]:
                    member = name if file == path else f"{name}/{file.name}"
                    archive.writestr(zipfile.ZipInfo(member), file.read_bytes())
            return stored[path]

        def plain(value: Any) -> Any:
            if isinstance(value, Table):
                return {key: plain(each) for key, each in value if each not in (None, [])}
            if isinstance(value, list):
                return [plain(each) for each in value]
            return store(value) if isinstance(value, Path) else value

        text = tomli_w.dumps(plain(config.model_copy(update=dict.fromkeys(WIRING))))
        archive.writestr(zipfile.ZipInfo("ramand.toml"), text)
    return stream.getvalue()
