"""A pipeline with the config and the files that made it.

A model is what the wire and recordings mean by the word: whatever made a result.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.base.outputs import Output, stated_outputs
from ramand.base.system import scratch_folder
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.config.bundle import bundle, unbundled
from ramand.pipeline.core import Pipeline
from ramand.pipeline.result import COMPONENTS, family_of


@dataclass(frozen=True, eq=False)
class Model:
    """A pipeline with what made it. Making another leaves this one as it is."""

    pipeline: Pipeline
    bundle: bytes
    setup: Setup
    config: Config
    """As the file has it, without the captures."""
    source: Path = Path()
    complete: Callable[[Config], Config] | None = None
    """Fills in what the file leaves out."""

    @cached_property
    def id(self) -> str:
        """A digest of the bundle: the same settings and files always have the same."""
        return hashlib.sha256(self.bundle).hexdigest()[:12] if self.bundle else ""

    @cached_property
    def description(self) -> dict[str, Any]:
        """Its part of a `status` message."""
        return described(self.config, self.id, self.setup.outputs) | {
            "backgrounds": [each.name for each in self.setup.references if each.is_background]
        }

    @classmethod
    def load(cls, source: Path, complete: Callable[[Config], Config] | None = None) -> "Model":
        config = load_config(source)
        with concerning(source):
            model = cls.of(config if complete is None else complete(config))
        return replace(model, source=source, complete=complete)

    @classmethod
    def of(cls, config: Config, *, is_bundled: bool = True) -> "Model":
        with announcing_compilation():
            setup, archive = assemble(config), bundle(config) if is_bundled else b""
            return cls(Pipeline(setup), archive, setup, config)

    @contextmanager
    def unpacked(self) -> Iterator[tuple[Config, Path]]:
        """The config as it was loaded, whatever has become of its files, and a folder to use."""
        with scratch_folder() as folder:
            yield unbundled(self.bundle, folder), folder

    def background_named(self, name: str | None) -> str:
        """The component that learning a background would replace, or add."""
        if self.setup.regression is not None:
            raise InputError("a calibration model has no background to learn.")
        backgrounds: list[str] = self.description["backgrounds"]
        if name is None and len(backgrounds) > 1:
            raise InputError(f"there are several backgrounds: {', '.join(backgrounds)}. Name one.")
        name = name or next(iter(backgrounds), "background")
        if name in self.setup.names and name not in backgrounds:
            raise InputError(f"{name!r} is an analyte. Name a background.")
        return name


def described(config: Config, model: str, outputs: Sequence[Output]) -> dict[str, Any]:
    return {
        "model": model,
        "units": {each.name: each.unit for each in outputs if family_of(each) is COMPONENTS},
        "outputs": stated_outputs(outputs),
        "backgrounds": [each.name for each in config.component if each.role == "background"],
        "bands": {each.name: each.range_cm1 for each in config.band},
        "ratios": {each.name: each.model_dump(exclude={"name"}) for each in config.ratio},
        "alerts": [each.model_dump() | {"release": each.release_level} for each in config.alert],
    }
