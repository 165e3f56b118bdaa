"""A config with every file that it names, as one archive that runs anywhere."""

import io
import zipfile
from pathlib import Path

from ramand.base.errors import InputError
from ramand.pipeline.config.loading import load_config
from ramand.pipeline.config.schema import Config
from ramand.pipeline.config.writing import as_toml, with_connections
from ramand.readers.paths import (
    files_named,
    is_collection,
    split_options,
    witec_parts,
    with_options,
)

# How the daemon is connected says nothing of how it analyses, and may name secret keys.
WIRING = ("feed", "publish", "control", "record", "security", "metrics")


def bundle(config: Config, *, to_run: bool = False) -> bytes:
    """The same config and files give the same bytes. `to_run` is for a user to unpack and edit."""
    config = config.model_copy(update=dict.fromkeys(WIRING))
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

        text = (
            as_toml(with_connections(config), store)
            if to_run
            else as_toml(config, store, with_defaults=True)
        )
        archive.writestr(zipfile.ZipInfo("ramand.toml"), text)
    return stream.getvalue()


def unbundled(archive: bytes, folder: Path) -> Config:
    """An archive may come in someone else's recording, so it may name no file but its own."""
    try:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    except (zipfile.BadZipFile, OSError) as error:
        raise InputError(f"the stored config cannot be unpacked: {error}.") from None
    config = load_config(folder / "ramand.toml")
    if not all(file.resolve().is_relative_to(folder.resolve()) for file in config.files()):
        raise InputError("the stored config names a file outside itself.")
    return config


def _members(path: Path, folder: str) -> tuple[str, dict[str, Path]]:
    """What the config is to say for a path, and the files by their names in the archive."""
    name, files = f"{folder}/{path.name}", files_named(path)
    if path.is_dir():
        return name, {f"{name}/{file.name}": file for file in files}
    if is_collection(path):
        # A pattern may match files of one name in several folders. The numbers keep their order.
        return f"{folder}/*/*", {f"{folder}/{n}/{file.name}": file for n, file in enumerate(files)}
    return name, {name: path}
