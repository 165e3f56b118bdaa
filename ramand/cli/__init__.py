"""The `ramand` command.

Each command imports what it needs when it runs, so that `--help` does not wait for NumPy.
"""

from typing import Any

import click

from ramand.base.errors import InputError, UnavailableError
from ramand.base.system import tolerate_any_console
from ramand.base.text import printable
from ramand.cli import (
    acquire,
    analyze,
    calibrate,
    check,
    compare,
    ctl,
    dashboard,
    demo,
    discover,
    export,
    identify,
    init,
    inspect,
    keygen,
    mqtt,
    open,
    replay,
    run,
    simulate,
    train,
    watch,
)


class _Mistake(click.ClickException):
    exit_code = 2


class _Unavailable(click.ClickException):
    exit_code = 75  # EX_TEMPFAIL: the systemd units try again


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        tolerate_any_console()
        try:
            return super().invoke(ctx)
        except UnavailableError as error:
            raise _Unavailable(printable(str(error))) from None
        except InputError as error:
            raise _Mistake(printable(str(error))) from None
        except EOFError as error:  # click would take it for a closed prompt, and hide its cause
            raise RuntimeError("a file ended early") from error
        except KeyboardInterrupt:
            ctx.exit(130)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[
        open.open_,
        demo.demo,
        init.init,
        check.check,
        run.run,
        dashboard.dashboard,
        watch.watch,
        ctl.ctl,
        inspect.inspect,
        identify.identify,
        discover.discover,
        analyze.analyze,
        export.export,
        compare.compare,
        train.train,
        calibrate.calibrate,
        acquire.acquire,
        simulate.simulate,
        replay.replay,
        mqtt.mqtt,
        keygen.keygen,
    ],
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(package_name="ramand")
def main() -> None:
    """Unmix Raman spectra while the scan is running.

    Start with `ramand open FILE`, or with `ramand demo`.
    """
