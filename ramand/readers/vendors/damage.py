"""What another project's parser raises on a bad file."""

from collections.abc import Iterator
from contextlib import contextmanager

from ramand.base.errors import InputError


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """These parsers have no errors of their own: a cut file raises whatever it runs into."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"not a readable {kind} file ({cause}). Copy it again, or export it as text."
        ) from None
