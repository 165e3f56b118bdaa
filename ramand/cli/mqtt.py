"""`ramand mqtt`"""

import os
from contextlib import suppress
from typing import Any

import click

from ramand.base.errors import InputError
from ramand.base.system import interrupt_on_any_stop
from ramand.cli import options


@click.command()
@click.argument("endpoint")
@click.option("--host", default="127.0.0.1", help="The broker.")
@click.option("--port", type=click.IntRange(1, 65535), help="[default: 1883, or 8883 with --tls]")
@click.option("--prefix", default="ramand", help="What every topic begins with.")
@click.option("--rate-hz", type=options.POSITIVE, default=1, help="Results a second, at most.")
@click.option("--username", help="Its password is taken from RAMAND_MQTT_PASSWORD.")
@click.option("--tls", is_flag=True, help="Encrypt, trusting this machine's certificates.")
@options.credentials
def mqtt(
    endpoint: str,
    host: str,
    port: int | None,
    prefix: str,
    rate_hz: float,
    username: str | None,
    tls: bool,
    **keys: Any,
) -> None:
    """Pass a daemon's results to an MQTT broker.

    ENDPOINT is the daemon's [publish] bind.
    """
    from ramand.base.extras import require_extra

    require_extra("mqtt", "paho")
    from ramand.cli.logs import log_as_service
    from ramand.mqtt import Broker, forward
    from ramand.transport.client import Client

    host = host.strip("[]")
    if not (host and prefix) or set(prefix) & set("#+\0"):
        raise InputError("give a --host, and a --prefix without the wildcards # and +.")
    log_as_service()
    interrupt_on_any_stop()
    login = None if username is None else (username, os.environ.get("RAMAND_MQTT_PASSWORD"))
    with Client(endpoint, **keys) as client, suppress(KeyboardInterrupt):
        forward(client, Broker(host, port or (8883 if tls else 1883), prefix, login, tls), rate_hz)
