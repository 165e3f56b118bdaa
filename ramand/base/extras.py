"""Optional dependencies."""

from importlib.util import find_spec

from ramand.base.errors import InputError


def require_extra(extra: str, *modules: str) -> None:
    """Call before importing an extra's modules, so that their absence comes with the remedy."""
    require_installed(f'In ramand\'s folder: pip install ".[{extra}]"', *modules)


def require_installed(remedy: str, *modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(f"this needs {' and '.join(missing)}. {remedy}")
