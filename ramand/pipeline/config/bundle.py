"""A config with every file that it names, as one archive that runs anywhere."""

import io
import zipfile
from pathlib import Path
from typing import Any

import tomli_w

from ramand.base.tables import Table
from ramand.pipeline.config.schema import Config
from ramand.readers.paths import (
    files_named,
    is_collection,
    split_options,
    witec_parts,
    with_options,
)

# How the daemon is connected says nothing of how it analyses, and may name secret keys.
WIRING = ("feed", "publish", "control", "record", "security", "metrics")


def bundle(config: Config) -> bytes:
    """The same config and files give the same bytes."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        stored: dict[Path, str] = {}

        def store(path: Path) -> str:
            path, written = split_options(path)
            if path not in stored:
                stored[path], members = _members(path, f"files/{len(stored)}")
                for member, file in members.items():
                    for part in witec_parts(file) or [file]:
                        name = member.removesuffix(file.name) + part.name
                        archive.writestr(zipfile.ZipInfo(name), part.read_bytes())
            return with_options(Path(stored[path]), written).as_posix()

        def plain(value: Any) -> Any:
            if isinstance(value, Table):
                return {key: plain(each) for key, each in value if each not in (None, [])}
            if isinstance(value, list):
                return [plain(each) for each in value]
            return store(value) if isinstance(value, Path) else value

        text = tomli_w.dumps(plain(config.model_copy(update=dict.fromkeys(WIRING))))
        archive.writestr(zipfile.ZipInfo("ramand.toml"), text)
    return stream.getvalue()


def _members(path: Path, folder: str) -> tuple[str, dict[str, Path]]:
    """What the config is to say for a path, and the files by their names in the archive."""
    name, files = f"{folder}/{path.name}", files_named(path)
    if path.is_dir():
        return name, {f"{name}/{file.name}": file for file in files}
    if is_collection(path):
        # A pattern may match files of one name in several folders. The numbers keep their order.
        return f"{folder}/*/*", {f"{folder}/{n}/{file.name}": file for n, file in enumerate(files)}
    return name, {name: path}
