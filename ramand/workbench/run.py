"""`ramand run`: the daemon, and with it the dashboard's process if that is wanted."""

import subprocess
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from ramand.base.children import python_running
from ramand.base.errors import InputError, concerning
from ramand.base.system import run_loop
from ramand.daemon.service import Daemon
from ramand.pipeline.config.schema import Config, PublishTable
from ramand.pipeline.config.writing import with_something_to_show
from ramand.pipeline.model import Model

_ANY_PORT = PublishTable(bind="tcp://127.0.0.1:*")


def run_daemon(config: Path, dashboard: bool, port: int) -> None:
    model = Model.load(config, _for_a_dashboard if dashboard else None)
    feed, publish = model.config.feed, model.config.publish
    with concerning(config), ExitStack() as stack:
        if feed is None or publish is None:
            raise InputError(
                'the daemon needs [feed] with connect = "tcp://127.0.0.1:5555" and '
                '[publish] with bind = "tcp://127.0.0.1:5556", or other endpoints. Add them.'
            )

        def on_ready(endpoints: Mapping[str, str | None]) -> None:
            if dashboard:
                process = stack.enter_context(subprocess.Popen(_command(model, endpoints, port)))
                stack.callback(process.terminate)

        run_loop(Daemon(model, feed, publish).run(on_ready))


def _for_a_dashboard(config: Config) -> Config:
    if config.security.allowed_keys is not None:
        raise InputError(
            "with allowed_keys, the dashboard needs a key of its own. Leave out --dashboard, and "
            "run `ramand dashboard` with --server-key and --key."
        )
    binds = {key: getattr(config, key) or _ANY_PORT for key in ("publish", "control")}
    return with_something_to_show(config).model_copy(update=binds)


def _command(model: Model, endpoints: Mapping[str, str | None], port: int) -> list[str]:
    publish, control = (
        str(endpoints[key]).replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
        for key in ("publish", "control")
    )
    options = ["--control", control, "--port", str(port), "--of-daemon"]
    if (key := model.config.security.key) is not None:
        options += ["--server-key", str(key)]
    return python_running("ramand", "dashboard", publish, *options)
