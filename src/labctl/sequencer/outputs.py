"""The files that are built from the journal, and can be built again at any time."""

from pathlib import Path

from labctl.model.record import Record

OUTPUTS = ("run.h5", "report.html")


def write_outputs(folder: Path, record: Record) -> None:
    pass


def remove_outputs(folder: Path) -> None:
    """A run that goes on must not be mistaken for what its old report says."""
    for name in OUTPUTS:
        (folder / name).unlink(missing_ok=True)
