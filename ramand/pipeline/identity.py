"""What one spectrum is, by a library: the verdict, and the matches that it was chosen from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ramand.base.flags import Flag
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.config.schema import LibraryTable
from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import decompose, rank
from ramand.spectra.types import Raw
from ramand.unmix.baseline import make_spline, without_spline
from ramand.unmix.interface import Decomposition
from ramand.unmix.kernels.layout import MIDDLING
from ramand.unmix.settings import Settings

NOT_IN_LIBRARY = "not in the library"
# A match is an alternative if it leaves no more unexplained than the best, times and plus these.
_TIMES, _PLUS = 1.5, 0.03


@dataclass(frozen=True, eq=False)
class Identity:
    shares: dict[str, float]
    """What it holds, each with its share of the bands that are explained, largest first."""
    score: float
    flags: Flag
    matches: dict[str, float]
    """The references that best explain it alone, with their scores."""
    parts: Decomposition

    @property
    def verdict(self) -> str:
        if self.flags & Flag.NO_DATA:
            return "no data"
        if self.flags & Flag.UNKNOWN:
            return (
                " + ".join([*self.shares, f"something {NOT_IN_LIBRARY}"])
                if self.shares
                else NOT_IN_LIBRARY
            )
        return " + ".join(self.shares) or "no bands"

    @property
    def alternatives(self) -> list[str]:
        """Duplicates and near relatives of its largest part, which would fit about as well."""
        if (best := self.matches.get(next(iter(self.shares), ""))) is None:
            return []
        least = 1 - min(_TIMES * (1 - best), 1 - best + 2 * _PLUS) - _PLUS
        return [n for n, score in self.matches.items() if score >= least and n not in self.shares]


def config_for(library: Path) -> Config:
    """`library` is a folder, a file of spectra or a config."""
    if library.suffix.lower() == ".toml":
        return load_config(library)
    return Config.model_construct(library=LibraryTable.model_construct(spectra=library))


def searching(config: Config) -> Setup:
    """With no library, the components are searched as if they were one."""
    kept = config.analysis.model_fields_set - {
        "method",
        "model",
        "keep_learning",
        "correct_drift",
        "closure",
    }
    settings = Settings(method="sparse", **{key: getattr(config.analysis, key) for key in kept})
    setup = assemble(
        config.model_copy(
            update={"analysis": settings, "ratio": [], "alert": [], "band": [], "standards": None}
        )
    )
    references = setup.references
    if not setup.searches:
        references = tuple(replace(each, origin="elsewhere") for each in references)
    return replace(
        setup, references=references, exposure_s=setup.exposure_s or 1.0, states_exposure=True
    )


def namer_for(config: Config, library: Path | None) -> Pipeline | None:
    """Searches a library, by default the config's, for spectra that are corrected already."""
    tables = Config.model_construct(library=config.library)
    if library is not None:
        tables = config_for(library)
    elif config.library is None:
        return None
    if tables.library is not None and not tables.library.corrected:
        tables = tables.model_copy(update={"detector": config.detector})
    return Pipeline(searching(tables).for_corrected())


def identify(pipeline: Pipeline, spectrum: Raw, count: int) -> Identity:
    result, parts = pipeline.process(spectrum), decompose(pipeline, spectrum)
    sizes = {}
    for k in np.flatnonzero(result.detected[0]).tolist():
        curve, weights = (
            np.nan_to_num(parts.components.get(k, 0 * parts.axis)),
            parts.used.astype(np.float64),
        )
        bands = without_spline(make_spline(parts.axis, parts.used), weights, curve, MIDDLING)
        sizes[result.names[k]] = float(np.linalg.norm(weights * bands))
    total = sum(sizes.values()) or 1.0
    shares = {name: sizes[name] / total for name in sorted(sizes, key=lambda name: -sizes[name])}
    matches = {result.names[k]: score for k, score in rank(pipeline, spectrum, count)}
    score = float(1 - result.misfit[0]) if shares else max(matches.values(), default=0.0)
    return Identity(shares, score, Flag(int(result.flags[0])), matches, parts)
