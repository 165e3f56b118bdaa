"""The keys of `[detector]`."""

from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from ramand.base.tables import File, NumberOrFile, Positive, Table
from ramand.spectra.linearity import Linearity, as_coefficients, as_dark_pixels


def _rows(value: object) -> object:
    """One range, or a list of them."""
    return (
        [value] if isinstance(value, list) and value and not isinstance(value[0], list) else value
    )


def _ordered(ranges: list[list[int]]) -> list[list[int]]:
    if any(first > last for first, last in ranges):
        raise ValueError("give [first, last], counted from 0")
    return ranges


_Range = Annotated[list[Annotated[int, Field(ge=0, le=65_535)]], Field(min_length=2, max_length=2)]
Rows = Annotated[
    list[_Range], Field(min_length=1), BeforeValidator(_rows), AfterValidator(_ordered)
]


class DetectorTable(Table):
    axis: File | None = None
    bias: NumberOrFile | None = None
    dark: NumberOrFile | None = None
    dark_exposure_s: Positive | None = None
    background: NumberOrFile | None = None
    background_exposure_s: Positive | None = None
    flat: NumberOrFile | None = None
    gain: NumberOrFile | None = None
    read_noise: NumberOrFile | None = None
    saturation: Positive | None = None
    bad_pixels: list[Annotated[int, Field(ge=0)]] = []
    rows: Rows | None = None
    nonlinearity: list[float] | None = None
    dark_pixels: list[int] | None = None

    @property
    def linearity(self) -> Linearity:
        return Linearity(
            None if self.nonlinearity is None else as_coefficients(self.nonlinearity),
            None if self.dark_pixels is None else as_dark_pixels(self.dark_pixels),
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.read_noise is not None and self.gain is None:
            raise ValueError("read_noise is in electrons, so give gain too")
        for key, value in (("flat", self.flat), ("gain", self.gain)):
            if isinstance(value, float) and value <= 0:
                raise ValueError(f"{key} must be above 0")
        if isinstance(self.read_noise, float) and self.read_noise < 0:
            raise ValueError("read_noise must be 0 or more")
        as_coefficients(self.nonlinearity or [])
        as_dark_pixels(self.dark_pixels or [])
        return self
