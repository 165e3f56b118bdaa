"""How a command is getting on, on standard error. A bar is shown only on a terminal."""

from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import TypeVar

import click
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

Item = TypeVar("Item")
Block = TypeVar("Block", bound=Sized)


def tell(news: str) -> None:
    click.echo(news, err=True)


def progress_bar() -> Progress:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    return Progress(*columns, console=console, disable=not console.is_terminal)


def steps(items: Sequence[Item], label: str) -> Iterator[Item]:
    with progress_bar() as progress:
        yield from progress.track(items, description=label)


def with_progress(blocks: Iterable[Block], total: int, label: str) -> Iterator[Block]:
    with progress_bar() as progress:
        task = progress.add_task(label, total=total)
        for block in blocks:
            yield block
            progress.advance(task, len(block))
