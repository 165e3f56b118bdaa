"""The model in force, and replacing it without a restart.

A model is what the wire and recordings mean by the word: whatever made a result.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.detector.stored import is_stored
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.config.bundle import bundle
from ramand.pipeline.config.schema import ComponentTable
from ramand.pipeline.core import Pipeline
from ramand.protocol.wire import Body


class Override(NamedTuple):
    """Captured frames that stand in for a file of the config."""

    kind: Literal["dark", "background", "component"]
    path: Path
    name: str = ""


@dataclass(frozen=True, eq=False)
class Model:
    """A pipeline with what made it. Making another leaves this one as it is."""

    id: str
    """A digest of the bundle: the same settings and files always have the same."""
    pipeline: Pipeline
    bundle: bytes
    setup: Setup
    source: Path
    config: Config
    """As the file has it, without the overrides."""
    overrides: tuple[Override, ...]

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
        return cls._build(source, load_config(source), ())

    def reloaded(self) -> "Model":
        """A capture stays in force until the config changes what it stands in for."""
        config = load_config(self.source)
        kept = (o for o in self.overrides if _replaced(config, o) == _replaced(self.config, o))
        return self._build(self.source, config, tuple(kept))

    def with_override(self, override: Override) -> "Model":
        others = (o for o in self.overrides if (o.kind, o.name) != (override.kind, override.name))
        return self._build(self.source, self.config, (*others, override))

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

    @classmethod
    def _build(cls, source: Path, config: Config, overrides: tuple[Override, ...]) -> "Model":
        with concerning(source), announcing_compilation():
            in_force = _overridden(config, overrides) if overrides else config
            setup, archive = assemble(in_force), bundle(in_force)
            digest = hashlib.sha256(archive).hexdigest()[:12]
            return cls(digest, Pipeline(setup), archive, setup, source, config, overrides)


def _replaced(config: Config, override: Override) -> object:
    if override.kind == "component":
        return [each.spectra for each in config.component if each.name == override.name]
    return getattr(config.detector, override.kind)


def _overridden(config: Config, overrides: tuple[Override, ...]) -> Config:
    detector: dict[str, Any] = {}
    components = {each.name: each for each in config.component}
    for kind, path, name in overrides:
        if kind == "component":
            table = {"name": name, "spectra": str(path), "role": "background"}
            components[name] = ComponentTable.model_validate(table)
        else:
            detector |= {kind: path, f"{kind}_exposure_s": None}
    dark = config.detector.dark
    if "dark" in detector and config.detector.bias is None and is_stored(dark):
        detector["bias"] = dark  # a calibrated dark brings the bias, which still holds
    learned = {name for kind, _, name in overrides if kind == "component"}
    library = config.library
    if learned and (config.component or library):
        # A reference that states no exposure takes another's, which must not be the capture's.
        references = assemble(config).references
        exposures = {each.name: each.exposure_s for each in references}
        for name in components.keys() - learned:
            components[name] = components[name].model_copy(update={"exposure_s": exposures[name]})
        if (
            library is not None
            and len({e.exposure_s for e in references[len(config.component) :]}) == 1
        ):
            library = library.model_copy(update={"exposure_s": references[-1].exposure_s})
    changes = {"component": list(components.values()), "library": library}
    return config.model_copy(
        update={"detector": config.detector.model_copy(update=detector), **changes}
    )
