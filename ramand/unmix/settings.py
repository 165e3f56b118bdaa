"""The config's `[analysis]` table, which the methods read."""

from statistics import NormalDist
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ramand.base.tables import File, Keyword, Table


class Settings(Table):
    method: Annotated[
        Literal["cls", "nnls", "hlp", "hla", "glrt", "sparse", "calibration"], Keyword
    ] = "nnls"
    weighted: bool = True
    baseline_order: Annotated[int, Field(ge=0, le=15)] | None = None
    baseline: Annotated[Literal["flexible"], Keyword] | None = None
    range_cm1: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    reject_spikes: bool = True
    correct_drift: bool = False
    poor_fit_chi2: Annotated[float, Field(ge=1)] | None = None
    principal_components: Annotated[int, Field(ge=0, le=100)] | None = None
    max_iterations: Annotated[int, Field(ge=1, le=1_000_000)] = 200
    false_alarm_rate: Annotated[float, Field(ge=1e-15, lt=0.5)] = 1e-4
    nnls_algorithm: Annotated[
        Literal["auto", "lawson-hanson", "combinatorial", "block-pivoting"], Keyword
    ] = "auto"
    sparse_search: Annotated[Literal["auto", "l0", "l1"], Keyword] = "auto"
    max_components: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    unknown_correlation: Annotated[float, Field(ge=0, le=1)] = 0.99
    model: File | None = None
    keep_learning: bool = False
    closure: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.method == "calibration") != (self.model is not None):
            raise ValueError('method = "calibration" and model, from `ramand train`, go together')
        if self.correct_drift and self.model is not None:
            raise ValueError("correct_drift needs references, which a calibration model has not")
        if self.closure and self.model is not None:
            raise ValueError("closure needs references. For a model, train with --normalise")
        if self.baseline and self.baseline_order is not None:
            raise ValueError("baseline and baseline_order each give a baseline. Keep one")
        if self.keep_learning and self.method not in ("hlp", "hla"):
            raise ValueError('keep_learning needs method = "hlp" or "hla", which model variation')
        return self

    @property
    def detection_sigmas(self) -> float:
        """A blank exceeds this many standard errors at the false-alarm rate."""
        return -NormalDist().inv_cdf(self.false_alarm_rate)

    @property
    def limit_sigmas(self) -> float:
        """An amount of this many standard errors is detected 95 times in 100."""
        return self.detection_sigmas + NormalDist().inv_cdf(0.95)
