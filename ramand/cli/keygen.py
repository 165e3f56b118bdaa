"""`ramand keygen`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("name", type=options.PATH)
def keygen(name: Path) -> None:
    """Make a CURVE key pair. It writes NAME.key to hand out, NAME.key_secret to keep."""
    from ramand.transport.security import make_keys

    public, secret = make_keys(name)
    click.echo(f"Wrote {public}, to hand out, and {secret}, to keep.")
