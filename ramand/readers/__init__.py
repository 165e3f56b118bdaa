"""From users' files to spectra."""

from ramand.readers.files import open_spectra, read_spectra

__all__ = ["open_spectra", "read_spectra"]
