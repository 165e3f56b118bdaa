"""Requests to a running daemon. A command and a map in; `ok` or `error` and a map out."""

from typing import Annotated, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ramand.protocol.feed import MAX_NAME_CHARACTERS, MAX_SEQ
from ramand.protocol.wire import MalformedError, Parts, describe, unpack

MAX_REQUEST_BYTES = 4096
MAX_CAPTURED_FRAMES = 10_000

_Seq = Annotated[int, Field(ge=0, le=MAX_SEQ + 1)]
_Name = Annotated[str, Field(max_length=MAX_NAME_CHARACTERS)]


class Request(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class Status(Request):
    pass


class Reload(Request):
    pass


class Capture(Request):
    frames: Annotated[int, Field(ge=1, le=MAX_CAPTURED_FRAMES)] = 100
    timeout_s: Annotated[float, Field(gt=0, le=86_400)] = 600.0
    force: bool = False
    attended: bool = False
    """Whether the client takes `progress` messages, and its leaving cancels the capture."""
    kind: ClassVar[Literal["dark", "background", "learn"]]


class Dark(Capture):
    kind = "dark"


class Background(Capture):
    kind = "background"


class Learn(Capture):
    kind = "learn"
    component: _Name | None = None


class Cancel(Request):
    pass


class Undo(Request):
    pass


class AboutScan(Request):
    """Of the newest scan that has this name and this run, where given."""

    scan: _Name | None = None
    run: int | None = None


class Inspect(AboutScan):
    seq: _Seq | None = None


class Results(AboutScan):
    first: _Seq = 0
    stop: _Seq | None = None


class Frames(AboutScan):
    first: _Seq = 0


class Setup(Request):
    pass


COMMANDS: dict[bytes, type[Request]] = {
    b"status": Status,
    b"reload": Reload,
    b"dark": Dark,
    b"background": Background,
    b"learn": Learn,
    b"cancel": Cancel,
    b"undo": Undo,
    b"frame": Inspect,
    b"results": Results,
    b"frames": Frames,
    b"setup": Setup,
}


def parse_request(parts: Parts) -> Request:
    if sum(map(len, parts)) > MAX_REQUEST_BYTES:
        raise MalformedError(f"a request has at most {MAX_REQUEST_BYTES} bytes")
    body = unpack(parts)
    if parts[0] not in COMMANDS:
        known = ", ".join(command.decode() for command in COMMANDS)
        raise MalformedError(
            f"the commands are {known}, not {describe(parts[0].decode('latin-1'))}"
        )
    try:
        return COMMANDS[parts[0]].model_validate(body)
    except ValidationError as error:
        first = error.errors()[0]
        key = describe(first["loc"][0]) if first["loc"] else "the map"
        raise MalformedError(f"{key}: {first['msg']}") from None
