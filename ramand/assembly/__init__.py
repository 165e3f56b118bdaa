"""From the files that a config names to a detector and references in memory."""

from ramand.assembly.detector import assemble_axis, assemble_detector, read_frames
from ramand.assembly.setup import Setup, assemble

__all__ = ["Setup", "assemble", "assemble_axis", "assemble_detector", "read_frames"]
