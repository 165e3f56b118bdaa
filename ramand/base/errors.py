"""The error that a user can mend."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A mistake in a file, key or argument. The message gives the cause and the remedy."""


class UnavailableError(InputError):
    """Something is missing or taken that may be there on another try, as during boot."""


@contextmanager
def concerning(subject: object) -> Iterator[None]:
    """Put the name of a file or key before any `InputError`; make one of a failed file access."""
    try:
        yield
    except UnavailableError as error:
        raise UnavailableError(f"{subject}: {error}") from None
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{subject}: {cause}. Check the path and its permissions.") from None
