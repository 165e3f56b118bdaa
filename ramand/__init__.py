"""Unmix Raman spectra while the scan is running.

The names below are the whole Python API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ramand.base.errors import InputError
    from ramand.base.flags import Flag
    from ramand.drivers.interface import Acquisition
    from ramand.pipeline.core import Pipeline
    from ramand.pipeline.result import Result
    from ramand.recording.spectra import read_spectra
    from ramand.spectra import Spectra
    from ramand.transport.client import AsyncClient, Client

__all__ = [
    "Acquisition",
    "AsyncClient",
    "Client",
    "Flag",
    "InputError",
    "Pipeline",
    "Result",
    "Spectra",
    "read_spectra",
]

# Imported on first use, so that `ramand --help` does not wait for NumPy and Numba.
_HOMES = {
    "Acquisition": "drivers.interface",
    "AsyncClient": "transport.client",
    "Client": "transport.client",
    "Flag": "base.flags",
    "InputError": "base.errors",
    "Pipeline": "pipeline.core",
    "Result": "pipeline.result",
    "Spectra": "spectra",
    "read_spectra": "recording.spectra",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ramand' has no attribute {name!r}")
    return getattr(import_module(f"ramand.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
