"""Carrying a user's changes from one config over to another."""

from typing import Any

from ramand.base.tables import Table
from ramand.pipeline.config.schema import Config


def rebased(changed: Config, before: Config, now: Config) -> Config:
    """`now`, with whatever made `changed` of `before`. Where both differ, `changed` has its way."""
    merged: Config = _merged(changed, before, now)
    return merged


def _merged(changed: Any, before: Any, now: Any) -> Any:
    if changed == before:
        return now
    if all(isinstance(each, Table) for each in (changed, before, now)):
        own = ((key, value) for key, value in changed if value != getattr(before, key))
        keys = {key: _merged(value, getattr(before, key), getattr(now, key)) for key, value in own}
        return now.model_copy(update=keys)
    lists = changed, before, now
    if all(isinstance(each, list) and all(isinstance(t, Table) for t in each) for each in lists):
        ours, old, new = ({table.name: table for table in each} for each in lists)
        tables = (_merged(ours.get(name), old.get(name), new.get(name)) for name in new | ours)
        return [each for each in tables if each is not None]
    return changed
