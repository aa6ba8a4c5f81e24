"""The files that are built from the journal, and can be built again at any time."""

from pathlib import Path

from labctl.model.record import Record

OUTPUTS = ("run.h5", "report.html")


def write_outputs(folder: Path, record: Record) -> None:
    from labctl.files.h5 import write_h5
    from labctl.report.writing import write_report
    from labctl.results.assessment import assess

    write_h5(folder, record)  # first: `verify` takes a report as proof that run.h5 was written
    write_report(folder / "report.html", [(folder.name, assess(record))])


def remove_outputs(folder: Path) -> None:
    """A run that goes on must not be mistaken for what its old report says."""
    for name in OUTPUTS:
        (folder / name).unlink(missing_ok=True)
