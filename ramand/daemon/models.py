"""The model in force, and replacing it without a restart.

A model is what the wire and recordings mean by the word: whatever made a result.
"""

import hashlib
import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.daemon.captures.journal import Captures
from ramand.daemon.captures.overrides import Overriding
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.config.bundle import bundle
from ramand.pipeline.core import Pipeline
from ramand.protocol.wire import Body


@dataclass(frozen=True, eq=False)
class Model:
    """A pipeline with what made it. Making another leaves this one as it is."""

    pipeline: Pipeline
    bundle: bytes
    setup: Setup
    source: Path
    config: Config
    """As the file has it, without the captures."""

    @cached_property
    def id(self) -> str:
        """A digest of the bundle: the same settings and files always have the same."""
        return hashlib.sha256(self.bundle).hexdigest()[:12]

    @cached_property
    def description(self) -> Body:
        """Its part of a `status` message."""
        return {
            "model": self.id,
            "units": dict(zip(self.setup.names, self.setup.units, strict=True)),
            "backgrounds": [each.name for each in self.setup.references if each.is_background],
            "ratios": {each.name: each.model_dump(exclude={"name"}) for each in self.config.ratio},
            "alerts": [
                each.model_dump() | {"release": each.release_level} for each in self.config.alert
            ],
        }

    @classmethod
    def load(cls, source: Path) -> "Model":
        config = load_config(source)
        with concerning(source), announcing_compilation():
            setup, archive = assemble(config), bundle(config)
            return cls(Pipeline(setup), archive, setup, source, config)

    @contextmanager
    def unpacked(self) -> Iterator[tuple[Config, Path]]:
        """The config as it was loaded, whatever has become of its files, and a folder to use."""
        with concerning(tempfile.gettempdir()), ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ramand-")))
            zipfile.ZipFile(io.BytesIO(self.bundle)).extractall(folder)
            cleanup = stack.pop_all()
        with cleanup:
            yield load_config(folder / "ramand.toml"), folder

    def with_captures(self, captures: Captures) -> "Model":
        if not captures:
            return self
        with self.unpacked() as (config, scratch), concerning(self.source):
            config = Overriding(config, self.setup, scratch).with_captures(captures)
            setup = assemble(config)
            return replace(self, pipeline=Pipeline(setup), bundle=bundle(config), setup=setup)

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
