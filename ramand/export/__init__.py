"""Results and recordings in other programs' formats. docs/recordings.md gives the layouts."""

from ramand.export.formats import check_output, export_recording, export_results

__all__ = ["check_output", "export_recording", "export_results"]
