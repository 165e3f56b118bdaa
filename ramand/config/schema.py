"""Every key of the config. docs/config.md describes them."""

import math
import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ramand.text import has_controls


def _file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("give a path, in quotes")
    if has_controls(value):
        raise ValueError("a backslash in double quotes is an escape; write the path with /")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111 - never raises


def _number_or_file(value: object, info: ValidationInfo) -> float | Path:
    if isinstance(value, str):
        return _file(value, info)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError("give a finite number, or a path in quotes")
    return float(value)


def _endpoint(value: str) -> str:
    if not value.startswith(("tcp://", "ipc://")):
        raise ValueError('give a ZeroMQ endpoint, such as "tcp://127.0.0.1:5555"')
    return value


def _host_and_port(value: str) -> str:
    host, _, port = value.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise ValueError('give a host and a port, such as "127.0.0.1:9555"')
    return value


def _name(value: str) -> str:
    if not value.strip() or has_controls(value):
        raise ValueError("give a name, without control characters")
    return value


def _keyword(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


File = Annotated[Path, PlainValidator(_file)]
NumberOrFile = Annotated[float | Path, PlainValidator(_number_or_file)]
Endpoint = Annotated[str, AfterValidator(_endpoint)]
Name = Annotated[str, AfterValidator(_name)]
Positive = Annotated[float, Field(gt=0)]
Keyword = BeforeValidator(_keyword)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class FeedTable(Table):
    connect: Endpoint
    format: Annotated[Literal["ramand"], Keyword] = "ramand"
    scan_timeout_s: Positive = 10.0
    max_lag_s: Positive = 1.0
    server_key: File | None = None


class PublishTable(Table):
    bind: Endpoint


class RecordTable(Table):
    directory: File


class SecurityTable(Table):
    key: File | None = None
    allowed_keys: File | None = None
    insecure: bool = False


class MetricsTable(Table):
    bind: Annotated[str, AfterValidator(_host_and_port)]


class DetectorTable(Table):
    axis: File | None = None
    bias: NumberOrFile | None = None
    dark: NumberOrFile | None = None
    dark_exposure_s: Positive | None = None
    background: NumberOrFile | None = None
    background_exposure_s: Positive | None = None
    flat: NumberOrFile | None = None
    gain: Positive | None = None
    read_noise: Annotated[float, Field(ge=0)] | None = None
    saturation: Positive | None = None
    bad_pixels: list[Annotated[int, Field(ge=0)]] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.read_noise is not None and self.gain is None:
            raise ValueError("read_noise is in electrons, so give gain too")
        if isinstance(self.flat, float) and self.flat <= 0:
            raise ValueError("flat must be above 0")
        return self


class AnalysisTable(Table):
    method: Annotated[
        Literal["cls", "nnls", "hlp", "hla", "glrt", "sparse", "calibration"], Keyword
    ] = "nnls"
    weighted: bool = True
    baseline_order: Annotated[int, Field(ge=0, le=15)] | None = None
    range_cm1: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    reject_spikes: bool = True
    poor_fit_chi2: Annotated[float, Field(ge=1)] = 2.0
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.method == "calibration") != (self.model is not None):
            raise ValueError('method = "calibration" and model, from `ramand train`, go together')
        return self


class ComponentTable(Table):
    name: Name
    spectra: File
    corrected: bool = False
    exposure_s: Positive | None = None
    concentration: Positive = 1.0
    unit: str = ""
    role: Annotated[Literal["analyte", "background"], Keyword] = "analyte"


class LibraryTable(Table):
    spectra: File
    corrected: bool = True
    exposure_s: Positive | None = None
    concentration: Positive = 1.0
    unit: str = ""
    blur_fwhm_cm1: Positive | None = None


def reserved_columns() -> set[str]:
    return {"seq", "x", "y", "flags", "chi2", "durbin_watson"}


def columns_of(name: str) -> set[str]:
    """A component's columns in an export, which no other may share."""
    return {name, f"{name}_stderr", f"{name}_detected", f"{name}_limit"}


class Config(Table):
    feed: FeedTable | None = None
    publish: PublishTable | None = None
    control: PublishTable | None = None
    record: RecordTable | None = None
    security: SecurityTable = SecurityTable()
    metrics: MetricsTable | None = None
    detector: DetectorTable = DetectorTable()
    analysis: AnalysisTable = AnalysisTable()
    component: list[ComponentTable] = []
    library: LibraryTable | None = None

    def files(self) -> list[Path]:
        """Every file that the analysis reads."""
        tables = (self.detector, self.analysis, self.library or Table(), *self.component)
        return [value for table in tables for _, value in table if isinstance(value, Path)]

    @field_validator("component")
    @classmethod
    def _distinct_columns(cls, components: list[ComponentTable]) -> list[ComponentTable]:
        taken = reserved_columns()
        for component in components:
            columns = columns_of(component.name)
            if columns & taken:
                raise ValueError(f"the name {component.name!r} is taken; choose another")
            taken |= columns
        return components
