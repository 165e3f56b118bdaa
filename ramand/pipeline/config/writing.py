"""Making a config, and writing it as TOML."""

from collections.abc import Callable, Iterable
from itertools import chain, count
from pathlib import Path
from typing import Any

import tomli_w

from ramand.base.tables import Table
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.pipeline.config.schema import (
    BandTable,
    Config,
    FeedTable,
    PublishTable,
)

INTENSITY = BandTable(name="intensity")


def as_toml(config: Config, path_of: Callable[[Path], str], *, with_defaults: bool = False) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Table):
            fields = type(value).model_fields
            return {
                key: plain(each)
                for key, each in value
                if each not in (None, []) and (with_defaults or _is_said(value, key, fields[key]))
            }
        if isinstance(value, list):
            return [plain(each) for each in value]
        return path_of(value) if isinstance(value, Path) else value

    if with_defaults:
        return tomli_w.dumps(plain(config))
    # One at a time, or short tables would be written inline, which is harder to edit.
    return "\n".join(
        (f"[[{name}]]\n" if isinstance(tables, list) else f"[{name}]\n") + tomli_w.dumps(table)
        for name, tables in plain(config).items()
        for table in (tables if isinstance(tables, list) else [tables])
        if table
    )


def _is_said(table: Table, key: str, field: Any) -> bool:
    return key in table.model_fields_set or getattr(table, key) != field.default


def with_something_to_show(config: Config) -> Config:
    is_bare = not (config.component or config.library or config.band or config.analysis.model)
    return config.model_copy(update={"band": [INTENSITY]}) if is_bare else config


def with_connections(config: Config) -> Config:
    """So that `ramand run` takes it."""
    usual = {
        "feed": FeedTable(connect="tcp://127.0.0.1:5555"),
        "publish": PublishTable(bind="tcp://127.0.0.1:5556"),
        "control": PublishTable(bind="tcp://127.0.0.1:5557"),
    }
    return config.model_copy(update={k: v for k, v in usual.items() if not getattr(config, k)})


def names_in(config: Config) -> list[str]:
    return [each.name for table in (config.component, config.band, config.ratio) for each in table]


def free_name(wanted: str, names: Iterable[str]) -> str:
    taken = reserved_columns().union(*map(columns_of, names))
    tried = chain([wanted], (f"{wanted} ({n})" for n in count(2)))
    return next(name for name in tried if not columns_of(name) & taken)
