"""Guarding what a command reads from what it writes."""

from pathlib import Path

from ramand.base.errors import InputError
from ramand.readers.paths import files_named


def refuse_to_overwrite(output: Path, *inputs: Path) -> None:
    files = (file for each in inputs for file in files_named(each))
    if output.exists() and any(file.exists() and output.samefile(file) for file in files):
        raise InputError(f"{output} is also an input. Give -o another name.")
