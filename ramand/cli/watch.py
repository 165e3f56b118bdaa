"""`ramand watch`"""

import click


@click.command()
@click.argument("endpoint")
@click.option("--json", "as_json", is_flag=True, help="Print every message as a line of JSON.")
def watch(endpoint: str, as_json: bool) -> None:
    """Show a daemon's results in the terminal.

    ENDPOINT is the daemon's [publish] bind, such as tcp://127.0.0.1:5556.
    """
    from ramand.cli.readout import json_line, live_readout
    from ramand.subscription import subscribe

    with subscribe(endpoint) as messages:
        if as_json:
            for topic, body in filter(None, messages):
                click.echo(json_line(topic, body))
        else:
            for _ in live_readout(messages):
                pass
