"""The TOML config: what it may say, and reading it."""

from ramand.pipeline.config.loading import load_config
from ramand.pipeline.config.schema import Config

__all__ = ["Config", "load_config"]
