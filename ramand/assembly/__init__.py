"""From the files that a config names to a detector and references in memory."""

from ramand.assembly.detector import assemble_detector
from ramand.assembly.setup import Setup, assemble

__all__ = ["Setup", "assemble", "assemble_detector"]
