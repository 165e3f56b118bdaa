"""Writing a file so that it appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ramand.base.errors import InputError
from ramand.base.system import flush_to_disk, rename_over


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block succeeds."""
    if path.exists() and not path.is_file() and not path.is_dir():  # /dev/stdout, a pipe
        yield path
        return
    partial = path.with_name(f".{os.getpid()}.partial{path.suffix}")
    try:
        yield partial
        flush_to_disk(partial)  # or a power cut could leave the name, and no bytes
        rename_over(partial, path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. "
            "Check the folder, its permissions and its free space."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
