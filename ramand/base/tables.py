"""A table of a TOML file, and the kinds of value that its keys take."""

import math
import os
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
)

from ramand.base.text import has_controls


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
HostAndPort = Annotated[str, AfterValidator(_host_and_port)]
Keyword = BeforeValidator(_keyword)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
