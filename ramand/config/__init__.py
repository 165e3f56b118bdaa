"""The TOML config: what it may say, and reading it."""

from ramand.config.loading import load_config
from ramand.config.schema import Config

__all__ = ["Config", "load_config"]
