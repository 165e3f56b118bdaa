"""Every key of the config. docs/config.md describes them."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from ramand.base.tables import Endpoint, File, HostAndPort, Keyword, Name, Positive, Table
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.pipeline.config.detector import DetectorTable
from ramand.unmix.settings import Settings


class FeedTable(Table):
    connect: Endpoint | None = None
    bind: Endpoint | None = None
    format: Annotated[Literal["ramand", "adzmq", "bluesky"], Keyword] = "ramand"
    exposure_s: Positive | None = None
    exposure_key: str | None = None
    spectrum_key: str | None = None
    x_key: str | None = None
    y_key: str | None = None
    z_key: str | None = None
    scan_timeout_s: Positive = 10.0
    max_lag_s: Positive = 1.0
    server_key: File | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.connect is None) == (self.bind is None) or (self.bind and self.format != "adzmq"):
            raise ValueError("give connect; or, for an ADZMQ plugin that pushes, bind alone")
        if (self.format == "bluesky") != (self.spectrum_key is not None):
            raise ValueError(
                'format = "bluesky" and spectrum_key, its detector\'s field, go together'
            )
        if self.format == "ramand" and (
            self.exposure_key or self.x_key or self.y_key or self.z_key
        ):
            raise ValueError(
                "exposure_key, x_key, y_key and z_key are for the adzmq and bluesky formats"
            )
        return self


class PublishTable(Table):
    bind: Endpoint


class RecordTable(Table):
    directory: File


class SecurityTable(Table):
    key: File | None = None
    allowed_keys: File | None = None
    insecure: bool = False


class MetricsTable(Table):
    bind: HostAndPort


class ComponentTable(Table):
    name: Name
    spectra: File
    corrected: bool | None = None  # what the file says
    exposure_s: Positive | None = None
    concentration: Positive = 1.0
    unit: str = ""
    role: Annotated[Literal["analyte", "background", "solvent"], Keyword] = "analyte"


class LibraryTable(Table):
    spectra: File
    corrected: bool = True
    exposure_s: Positive | None = None
    concentration: Positive = 1.0
    unit: str = ""
    blur_fwhm_cm1: Positive | None = None


class StandardsTable(Table):
    spectra: File
    table: File
    exposure_s: Positive | None = None


class BandTable(Table):
    name: Name
    range_cm1: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.range_cm1 and self.range_cm1[0] == self.range_cm1[1]:
            raise ValueError("give range_cm1 two different shifts")
        return self


class RatioTable(Table):
    name: Name
    numerator: str
    denominator: str

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.numerator == self.denominator:
            raise ValueError("give two different components")
        return self


class AlertTable(Table):
    name: Name
    watch: str
    above: float
    release: float | None = None
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.999
    persistence: Annotated[int, Field(ge=1, le=10_000)] = 2
    merge_cells: Annotated[int, Field(ge=1, le=10)] = 2

    @property
    def release_level(self) -> float:
        return self.above - 0.1 * abs(self.above) if self.release is None else self.release

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.release_level > self.above:
            raise ValueError("release must not be higher than above")
        return self


class Config(Table):
    feed: FeedTable | None = None
    publish: PublishTable | None = None
    control: PublishTable | None = None
    record: RecordTable | None = None
    security: SecurityTable = SecurityTable()
    metrics: MetricsTable | None = None
    detector: DetectorTable = DetectorTable()
    analysis: Settings = Settings()
    component: list[ComponentTable] = []
    library: LibraryTable | None = None
    ratio: list[RatioTable] = []
    alert: list[AlertTable] = []
    standards: StandardsTable | None = None
    band: list[BandTable] = []

    def files(self) -> list[Path]:
        """Every file that the analysis reads."""
        tables = (self.detector, self.analysis, self.library, self.standards, *self.component)
        return [value for table in tables for _, value in table or () if isinstance(value, Path)]

    @field_validator("alert")
    @classmethod
    def _distinct_alerts(cls, alerts: list[AlertTable]) -> list[AlertTable]:
        if len({alert.name for alert in alerts}) < len(alerts):
            raise ValueError("two have one name; choose another")
        return alerts

    @field_validator("component")
    @classmethod
    def _distinct_columns(cls, components: list[ComponentTable]) -> list[ComponentTable]:
        taken = reserved_columns()
        for component in components:
            columns = columns_of(component.name)
            if columns & taken:
                raise ValueError(f"the name {component.name!r} is taken; choose another")
            taken |= columns
        if sum(component.role == "solvent" for component in components) > 1:
            raise ValueError('only one can have role = "solvent"; make the other an analyte')
        return components
