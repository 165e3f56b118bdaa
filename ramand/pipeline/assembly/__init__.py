"""From the files that a config names to a detector and references in memory."""

from ramand.pipeline.assembly.detector import assemble_axis, assemble_detector, read_frames
from ramand.pipeline.assembly.setup import Setup, assemble

__all__ = ["Setup", "assemble", "assemble_axis", "assemble_detector", "read_frames"]
