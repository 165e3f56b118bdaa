"""`ramand acquire`: a subcommand for each driver, made from the driver's signature."""

import inspect
import types
import typing
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import click

from ramand.base.errors import InputError
from ramand.cli import options

if TYPE_CHECKING:
    from ramand.drivers.interface import Driver

_TYPES: dict[object, Any] = {str: str, int: int, float: float, bool: bool, Path: options.PATH}


class _Drivers(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from ramand.drivers.registry import installed_drivers

        return list(installed_drivers())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from ramand.drivers.registry import installed_drivers

        drivers = installed_drivers()
        if (entry := drivers.get(cmd_name)) is None:
            if ctx.resilient_parsing:
                return None
            raise InputError(
                f"there is no driver {cmd_name!r}. Choose from {', '.join(drivers)}, "
                "or install the package that has it."
            )
        try:
            return _command(cmd_name, entry.load())
        except Exception as error:  # one broken package must not hide the other drivers
            return _broken(cmd_name, f"{entry.value} cannot be loaded: {error}")


@click.group(cls=_Drivers, subcommand_metavar="DRIVER [ARGS]...")
def acquire() -> None:
    """Publish the feed of a real instrument."""


def _command(name: str, driver: "Driver") -> click.Command:
    parameters = inspect.signature(driver, eval_str=True).parameters

    @click.command(name, help=inspect.getdoc(driver))
    @options.bind
    @options.rate
    @options.access
    def command(bind: str, rate_hz: float, **rest: Any) -> None:
        arguments = {key: rest.pop(key) for key in parameters}
        _run(partial(driver, **arguments), bind, rate_hz, rest)

    if taken := {"help", *(each.name for each in command.params)} & set(parameters):
        raise TypeError(f"ramand has its own {', '.join(sorted(map(str, taken)))}")
    command.params[:0] = map(_parameter, parameters.values())
    return command


def _parameter(parameter: inspect.Parameter) -> click.Parameter:
    kind, explanation = parameter.annotation, None
    if typing.get_origin(kind) is Annotated:
        kind, *notes = typing.get_args(kind)
        explanation = next((each for each in notes if isinstance(each, str)), None)
    if typing.get_origin(kind) in (types.UnionType, typing.Union):
        kinds = set(typing.get_args(kind)) - {types.NoneType}
        kind = kinds.pop() if len(kinds) == 1 else None
    is_option = parameter.kind is parameter.KEYWORD_ONLY
    if kind not in _TYPES or not (is_option or parameter.kind is parameter.POSITIONAL_OR_KEYWORD):
        raise TypeError(f"{parameter.name} must be a named str, int, float, bool or Path")
    settings: dict[str, Any] = {"type": _TYPES[kind]}
    is_required = parameter.default is parameter.empty
    settings |= {"required": True} if is_required else {"default": parameter.default}
    if not is_option:
        argument = click.Argument([parameter.name], **settings)
        argument.name = parameter.name  # click has put it in lower case
        return argument
    flag = parameter.name.replace("_", "-")
    if kind is bool:
        settings["is_flag"] = True
        flag += "" if parameter.default is False else f"/--no-{flag}"
    return click.Option([f"--{flag}", parameter.name], help=explanation, **settings)


def _broken(name: str, cause: str) -> click.Command:
    def refuse() -> None:
        raise InputError(f"the driver {name}: {cause}. Mend or reinstall its package.")

    return click.Command(
        name,
        callback=refuse,
        short_help="Cannot be loaded; run it to see why.",
        add_help_option=False,
        context_settings={"ignore_unknown_options": True, "allow_extra_args": True},
    )


def _run(driver: "Driver", bind: str, rate_hz: float, access: dict[str, Any]) -> None:
    from ramand.cli.logs import log_as_notes
    from ramand.drivers.publishing import publish
    from ramand.drivers.sender import open_sender
    from ramand.drivers.stopping import interrupted_once
    from ramand.transport.security import Access

    log_as_notes()
    # A signal is how an endless acquisition ends, so it is no failure.
    with (
        suppress(KeyboardInterrupt),
        interrupted_once(),
        open_sender(bind, Access(**access), lossless=True) as sender,
    ):
        publish(driver(), sender, rate_hz, partial(click.echo, err=True))
